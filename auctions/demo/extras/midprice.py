"""A settled mid-price auction in the main service, and one that is open for quotes."""

import uuid
from collections.abc import Mapping
from datetime import timedelta
from random import Random

from auctions.demo import cast, sample
from auctions.engine.formats import Quote
from auctions.engine.midprice import TICKS
from auctions.midprice.models import MidAuction
from auctions.midprice.points import two_sided
from auctions.midprice.services import decisions, stages, submissions
from dmpsite.accounts.models import User
from dmpsite.db import clock
from funds.core.models import Membership, Service
from funds.core.services import approvals

TENTH = TICKS // 10


def _quoted(service: Service, title: str, bidders: Mapping[str, User], rng: Random) -> MidAuction:
    holders = [service.memberships.get(firm=cast.user("bidder").firm).code, *list(bidders)[:2]]
    auction = stages.open_auction(
        cast.user("manager"),
        service,
        title=title,
        description="Invented basis swaps that clients chose not to keep after a change of discounting rate.",
        currency="USD",
        accounts=[
            stages.Account(code, "Clients", rng.randrange(200, 900, 25) * stages.million("USD"))
            for code in dict.fromkeys(holders)
        ],
        point_value=900_00,
        limit=TICKS,
        deadline=(clock.now() + timedelta(hours=8)).replace(microsecond=0),
    )
    for user in bidders.values():
        bid = rng.randint(43, 53) * TENTH
        quote = two_sided(bid, bid + rng.randint(2, 6) * TENTH)
        submissions.submit(user, auction, MidAuction.State.QUOTING, uuid.uuid4(), quote)
    return auction


def _close(auction: MidAuction) -> None:
    stages.bring_forward(cast.user("manager"), auction)
    stages.close_stage(auction.pk)


def load() -> None:
    service, rng = Service.objects.get(name=sample.MAIN), Random("mid-price")
    robots = dict(list(sample.director(service, "mid-price").bidders.items())[:6])
    own = Membership.objects.get(service=service, firm=cast.user("bidder").firm).code
    everyone = robots | {own: cast.user("bidder")}
    finished = _quoted(service, "5-year basis swaps", everyone, rng)
    _close(finished)
    for user in everyone.values():
        bid = [Quote(rng.randint(44, 50) * TENTH, share=rng.randrange(2000, 4000, 500))]
        submissions.submit(user, finished, MidAuction.State.BIDDING, uuid.uuid4(), bid)
    _close(finished)
    approvals.approve(cast.user("approver"), decisions.propose_settling(cast.user("manager"), finished))
    _quoted(service, "10-year basis swaps", robots, rng)
