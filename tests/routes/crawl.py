"""Everything that a reader can reach by reading: each link of each page, each export, and each API route."""

import html
import re
from collections import Counter, deque
from typing import NamedTuple
from urllib.parse import parse_qsl, urljoin, urlsplit

from django.urls import Resolver404, resolve

from dmpsite.api.models import RateCount
from tests.queries import sql_run
from tests.routes import secrets

LINK = re.compile(r'href="([^"#]+)|"(?:url|next)":\s?"([^"]+)"')
# These are the same for every reader, and slow to build.
NOT_FOLLOWED = ("/static/", "/api/schema.json")


class Visit(NamedTuple):
    url: str
    kind: str
    status: int
    text: str
    queries: int
    is_own: bool  # made while the stage had only its own default


def kind_of(url):
    """The route, with the names in its query and the export that it asks for; "" if it is not one of ours."""
    parts = urlsplit(url)
    if parts.netloc not in ("", "testserver") or parts.scheme == "mailto" or parts.path.startswith(NOT_FOLLOWED):
        return ""
    try:
        route = resolve(parts.path).route
    except Resolver404:
        route = parts.path
    query = sorted(f"{name}={value}" if name == "export" else name for name, value in parse_qsl(parts.query))
    return "?".join([route, *query])


def _get(client, url):
    with sql_run() as queries:
        response = client.get(url)
        text = secrets.text_of(response)
    # The rate limit writes once in so many requests, whichever they are.
    return response, text, sum(RateCount._meta.db_table not in sql for sql in queries)


class Crawler:
    """Visits every address that the stage gives, and follows links until it has seen `of_a_kind` of each kind."""

    def __init__(self, stage, reader, *, of_a_kind=2, xlsx=False):
        self.stage, self.reader, self.of_a_kind, self.xlsx = stage, reader, of_a_kind, xlsx
        self.seen, self.kinds = set(), Counter()

    def wants(self, kind):
        # A table's XLSX has the same rows as its CSV, and is slower to build.
        return self.kinds[kind] < self.of_a_kind and (self.xlsx or not re.search(r"export=[^?]*xlsx", kind))

    def visits(self):
        """Called again once the stage is prepared, it goes on to the routes that had to wait."""
        pages, api = self.stage.clients(self.reader)
        starts = dict.fromkeys(url for url in ["/", *self.stage.addresses(self.reader)] if url not in self.seen)
        self.seen.update(starts)
        waiting = deque(starts)
        while waiting:
            url = waiting.popleft()
            if not (kind := kind_of(url)) or not (url in starts or self.wants(kind)):
                continue
            self.kinds[kind] += 1
            response, text, queries = _get(api if "/api/v1/" in url else pages, url)
            yield Visit(url, kind, response.status_code, text, queries, not self.stage.is_prepared)
            links = [html.unescape(page or json) for page, json in LINK.findall(text)]
            for link in (urljoin(url, link) for link in [*links, response.headers.get("Location", url)]):
                if link not in self.seen:
                    self.seen.add(link)
                    waiting.append(link)


def crawl_stage(stage, reader, **options):
    """The visits to the stage's own default, then those to every other route.

    The other services come second, or their pages would be followed in place of those that hold the planted secrets.
    """
    crawler = Crawler(stage, reader, **options)
    yield from crawler.visits()
    stage.prepare_for_every_route()
    crawler.of_a_kind = 1
    yield from crawler.visits()
