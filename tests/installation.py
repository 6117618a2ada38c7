"""Real installations for tests: the demo's own launcher, with its server, workers and scheduler, and Chromium."""

import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import psycopg
import pytest
import redis
from axe_playwright_python.sync_playwright import Axe

from benchmarks.servers import free_port, kill_family
from tests import servers
from tests.groups import NEXT_TEST, site_of

ROOT = Path(__file__).parent.parent


def clean_environment(**variables):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("DMP_", "DJANGO_"))}
    return kept | {name: str(value) for name, value in variables.items()}


@contextmanager
def scratch_database(template=None):
    """A new database of the tests' own on TEST_DATABASE_URL's server, or "" in the pass on SQLite."""
    if not (server := os.environ.get("TEST_DATABASE_URL")):
        yield ""
        return
    name = f"backstop_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}" + (f" TEMPLATE {urlsplit(template).path[1:]}" if template else ""))
        try:
            yield f"{server.rsplit('/', 1)[0]}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Installation:
    def __init__(self, home, database_url="", *options, program=(sys.executable, "manage.py"), cwd=ROOT):
        self.program, self.cwd = list(program), cwd
        self.home, self.port, self.options, self.process = Path(home), free_port(), options, None
        self.url, self.log = f"http://127.0.0.1:{self.port}", self.home.with_suffix(".log")
        self.redis_url, self.redis_prefix = os.environ.get("TEST_REDIS_URL", ""), f"backstop-test-{uuid.uuid4().hex}:"
        self.environment = clean_environment(
            DMP_HOME=home,
            PORT=self.port,
            DATABASE_URL=database_url,
            REDIS_URL=self.redis_url,
            DMP_REDIS_PREFIX=self.redis_prefix,
        )

    def start(self):
        with self.log.open("w") as log:
            command = [*self.program, "demo", *self.options]
            self.process = subprocess.Popen(command, cwd=self.cwd, env=self.environment, stdout=log, stderr=log)
        give_up = time.monotonic() + 300
        while "is running at" not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > give_up:
                self.stop()
                raise AssertionError(f"The demo did not start:\n{self.log.read_text()}")
            time.sleep(0.1)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(30)
        if self.redis_url:
            with redis.Redis.from_url(self.redis_url) as broker:
                for key in broker.scan_iter(f"{self.redis_prefix}*"):
                    broker.delete(key)

    def status(self, path):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        connection.request("GET", path)
        return connection.getresponse().status

    def manage(self, *arguments, check=True):
        command = [*self.program, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.cwd, env=self.environment, capture_output=True, text=True, timeout=300)
        assert not (check and done.returncode), done.stderr
        return done

    def __enter__(self):
        return self.start()

    def __exit__(self, error_type, *_):
        self.stop()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()


@pytest.fixture(scope="session")
def installations(tmp_path_factory):
    """`with installations() as demo` runs a copy of the sample, which is loaded once. `empty=True` has no sample."""
    with ExitStack() as session:
        templates = {}

        @contextmanager
        def running(empty=False):
            options = ["--empty"] if empty else []
            if empty not in templates:
                home, database = tmp_path_factory.mktemp("template") / "home", session.enter_context(scratch_database())
                with Installation(home, database, *options):
                    templates[empty] = home, database
            home, database = templates[empty]
            copy = shutil.copytree(home, tmp_path_factory.mktemp("demo") / "home")
            with scratch_database(database) as url, Installation(copy, url, *options) as installation:
                yield installation
                if installation.process.poll() is None:
                    kill_family(installation.process)  # Celery takes five seconds to stop, and this copy is done with

        yield running


@pytest.fixture(scope="session")
def shared_site(installations):
    with ExitStack() as stack:
        yield SimpleNamespace(stack=stack, installation=None)


@pytest.fixture
def demo(installations, shared_site, request):
    """The sample, as earlier tests with the same `xdist_group` have left it. It stops after the last of them."""
    shared_site.installation = shared_site.installation or shared_site.stack.enter_context(installations())
    yield shared_site.installation
    following = request.node.stash[NEXT_TEST]
    if not following or site_of(following) != site_of(request.node):
        shared_site.installation = None
        shared_site.stack.close()


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        if not (path := servers.find_chromium(playwright)):
            pytest.skip("Chromium was not found: install it, or set CHROMIUM to its path")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic", "--disable-gpu"])
        yield browser
        browser.close()


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [(fault["id"], fault["nodes"][0]["html"]) for fault in found if fault["impact"] in ("serious", "critical")]


class Tab:
    """A browser tab on an installation. A console error, a failed script or a request elsewhere fails the test."""

    def __init__(self, browser, installation, **options):
        self.url, self.faults = installation.url, []
        self.page = page = browser.new_page(base_url=self.url, **{"viewport": {"width": 1280, "height": 900}} | options)
        page.set_default_timeout(30_000)
        page.on(
            "console", lambda message: message.type == "error" and self.faults.append(f"{page.url}: {message.text}")
        )
        page.on("pageerror", lambda error: self.faults.append(f"{page.url}: {error}"))
        page.on("request", lambda sent: self.url in sent.url or self.faults.append(f"left the site: {sent.url}"))

    def sign_in(self, part):
        """Take one of the demo's roles, by the name on its button, and end on the home page."""
        self.page.goto("/")
        if (button := self.button_of(part)).is_enabled():
            self.follow(button)
        return self.page

    def button_of(self, part):
        return self.page.locator("button[name=part]").filter(has_text=re.compile(rf"^{part}\b"))

    def open_as(self, part, url):
        """Post what the role's button would, and go straight to the address: the home page is slow to draw."""
        if self.page.url == "about:blank":
            self.page.goto("/")
        action, form = self.button_of(part).evaluate(
            "(button) => [button.form.action, {...Object.fromEntries(new FormData(button.form)), part: button.value}]"
        )
        self.page.goto("about:blank")  # or the old role's page would redraw as the new role
        assert self.page.request.post(action, form=form, max_redirects=0).status == 302
        self.page.goto(url)
        return self.page

    def follow(self, target):
        """Click a link or button, and wait for the next page and its scripts."""
        with self.page.expect_navigation():
            target.click()

    def click(self, name):
        """Follow the first link or button with exactly this name."""
        link, button = (self.page.get_by_role(role, name=name, exact=True) for role in ("link", "button"))
        self.follow(link.or_(button).first)

    def action(self, name):
        """Choose from a default's Actions menu."""
        self.page.locator("#default-actions summary").click()
        self.click(name)

    def approve(self, by="Second manager", then=None):
        """Approve the proposal on show as another person, who then sees its effect."""
        url = self.page.url
        assert "/approvals/" in url, self.page.locator("main").inner_text()
        self.open_as(by, url)
        for caveat in self.page.get_by_label("I have seen this, and accept it").all():
            caveat.check()
        self.click("Approve")
        if then:
            self.open_as(then, self.page.url)

    def close(self):
        self.page.close()
        assert self.faults == []


@pytest.fixture
def tab(chromium, demo):
    opened = Tab(chromium, demo)
    yield opened
    opened.close()
