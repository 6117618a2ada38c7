"""Invented trades for the demo's portfolios, imported from a file as a default manager would."""

from random import Random

from auctions.core.models import Portfolio
from auctions.demo import cast
from auctions.drills.services.trades import import_invented_trades


def prepare(portfolio: Portfolio) -> None:
    count, rng = Random(portfolio.pk).randint(300, 600), Random(portfolio.name)
    portfolio.description = f"An invented book of {count} trades."
    portfolio.save(update_fields=["description"])
    import_invented_trades(cast.user("manager"), portfolio, rng, count, book=portfolio.pk, buckets_in_turn=False)
