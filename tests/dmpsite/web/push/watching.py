"""Open streams and open pages, with the watcher's looks taken in the test's own thread."""

import re

from dmpsite.web.push.watcher import Listener, Watcher


class Streams:
    def __init__(self, world, **users):
        self.clients = {name: world.client(user) for name, user in users.items()}
        self.listeners = {name: Listener(user, self.clients[name].session.session_key) for name, user in users.items()}
        self.watcher = Watcher()
        self.greetings = self.look()

    def look(self, *, slow_checks=True):
        """Each reader's event. Those who are sent nothing are left out."""
        events = self.watcher.look(self.listeners.values(), slow_checks=slow_checks)
        return {name: events[listener] for name, listener in self.listeners.items() if listener in events}

    def told(self):
        return set(self.look())


class OpenPages(Streams):
    """Every reader has every page open that they may see. `keep_up` fails if one has changed untold."""

    def __init__(self, world, paths, **users):
        self.pages, self.changed = {}, set()
        super().__init__(world, **users)
        self.open(*paths)

    def open(self, *paths):
        self.look()
        for name, client in self.clients.items():
            for path in paths:
                if 'data-pulse="' in (html := client.get(path).text):
                    self.pages[name, path] = html
        assert set(paths) <= {path for _, path in self.pages}
        self.look()  # drawing a page can be a look, which is audited

    def keep_up(self):
        events = self.look()
        for (name, path), html in list(self.pages.items()):
            data = dict(re.findall(r'data-(pulse|topic)="(\w*)"', html))
            response = self.clients[name].get(path, headers={"X-Pulse": data["pulse"]})
            if response.status_code == 204:
                continue
            event = events.get(name, {})
            is_woken = event.get("ended") or {"", data["topic"]} & event.get("woken", {}).keys()
            is_patched = any(f'data-part="{part}"' in html for part in event.get("parts", ()))
            assert is_woken or is_patched, f"{path} has changed, and {name} was not told"
            self.changed.add(path)
            self.pages[name, path] = response.text
            if 'data-pulse="' not in response.text:
                del self.pages[name, path]
        self.look()

    def after(self, *actions):
        for action in actions:
            done = action()
            self.keep_up()
        return done

    def unchanged(self):
        return {path for _, path in self.pages} - self.changed
