"""Filling in a page's form as a browser would, so that a test changes only what it names."""

from html.parser import HTMLParser

from funds.core.models import Proposal


class _Form(HTMLParser):
    def __init__(self):
        super().__init__()
        self.data, self.select = {}, None

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name = attrs.get("name")
        if tag == "select":
            self.select = None if "disabled" in attrs else self.data.setdefault(name, [])
            self.is_first = True
        elif tag == "option" and self.select is not None:
            if self.is_first:
                self.select.append(attrs["value"])
            elif "selected" in attrs:
                self.select[-1] = attrs["value"]
            self.is_first = False
        elif tag == "input" and name and (attrs["type"] not in ("checkbox", "radio") or "checked" in attrs):
            self.data.setdefault(name, []).append(attrs.get("value", "on" if attrs["type"] == "checkbox" else ""))


def as_shown(client, url):
    response = client.get(url)
    assert response.status_code == 200
    parser = _Form()
    parser.feed(response.text)
    return parser.data


def submit(client, url, **changes):
    """None unticks a box."""
    data = as_shown(client, url) | changes
    return client.post(url, {name: value for name, value in data.items() if value is not None})


def errors(response):
    assert response.status_code == 200
    return {name: " ".join(messages) for name, messages in response.context["form"].errors.items()}


def proposal_from(response):
    assert response.status_code == 302, errors(response)
    return Proposal.objects.get(pk=response.url.removeprefix("/approvals/").strip("/"))
