"""No page, export or API reply makes more queries for more members, bids or trades."""

import pytest
from django.core.cache import caches
from django.db import transaction

from auctions.core.services import stakes
from dmpsite.work import health
from funds.core.domain import scenarios
from tests.auctions.trades.helpers import load, simple
from tests.routes.crawl import Crawler
from tests.routes.stage import Stage

READERS = {
    "open": ["manager", "bidder"],
    "closed": ["manager"],
    "proposed": [],
    "awarded": ["manager", "bidder", "administrator"],
}


def most_queries(more):
    """By phase, reader and kind of address."""
    counts = {}

    def count(phase, crawlers):
        health.sign_off()  # or the banner for a silent worker, and its query, would come part-way through a crawl
        for crawler in crawlers:
            for visit in crawler.visits():
                key = phase, crawler.reader, visit.kind
                counts[key] = max(visit.queries, counts.get(key, 0))
                # Or a count would depend on what earlier requests left in this process's memory.
                scenarios._parsed.clear()
                stakes._known.clear()

    with transaction.atomic():
        stage = Stage(more_bidders=more)
        spare = stage.portfolio()
        load(stage, simple(*(f"T{number},USD,IRS,1" for number in range(more))), portfolio=spare.pk)
        stage.open_round(spare)
        for phase, readers in READERS.items():
            stage.move_to(phase)
            crawlers = [Crawler(stage, reader) for reader in readers]
            count(phase, crawlers)
        stage.prepare_for_every_route()
        for crawler in crawlers:
            crawler.of_a_kind = 1
        count("prepared", crawlers)
        transaction.set_rollback(True)
    for cache in caches.all():
        cache.clear()
    return counts


@pytest.mark.one_database
def test_no_query_count_grows_with_members_bids_or_trades(db):
    few, many = most_queries(2), most_queries(14)
    assert len(few.keys() & many.keys()) > 500
    assert {key: (few[key], count) for key, count in many.items() if count > few.get(key, count)} == {}
