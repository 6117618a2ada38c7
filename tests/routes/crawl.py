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


def crawl(pages, api, starts, *, of_a_kind=2, xlsx=False):
    seen, kinds, waiting = set(starts), Counter(), deque(starts)
    while waiting:
        url = waiting.popleft()
        kind = kind_of(url)
        kinds[kind] += 1
        # A table's XLSX has the same rows as its CSV, and is slower to build.
        if not kind or kinds[kind] > of_a_kind or (not xlsx and re.search(r"export=[^?]*xlsx", kind)):
            continue
        response, text, queries = _get(api if "/api/v1/" in url else pages, url)
        yield Visit(url, kind, response.status_code, text, queries)
        links = [html.unescape(page or json) for page, json in LINK.findall(text)]
        for link in (urljoin(url, link) for link in [*links, response.headers.get("Location", url)]):
            if link not in seen:
                seen.add(link)
                waiting.append(link)


def crawl_stage(stage, reader, **options):
    """From the home page and from each route that the stage can address."""
    return crawl(*stage.clients(reader), ["/", *stage.addresses(reader)], **options)
