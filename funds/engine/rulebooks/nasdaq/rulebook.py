"""Nasdaq Clearing."""

from funds.engine import fields
from funds.engine.books import Books
from funds.engine.fields import by_name
from funds.engine.rulebooks.base import (
    CONTRIBUTION,
    FUNDED,
    MARGIN,
    ROUNDING_READING,
    Layer,
    Rulebook,
)
from funds.engine.rulebooks.nasdaq import waterfall
from funds.engine.rulebooks.nasdaq.comparison import COMPARISON
from funds.engine.rulebooks.nasdaq.declarations import EVENTS, PORTFOLIO_BUCKETS, PROVIDER
from funds.engine.rulebooks.nasdaq.invented import NasdaqInventor
from funds.engine.rulebooks.nasdaq.recovery import RECOVERY
from funds.engine.rulebooks.nasdaq.sizing import NASDAQ
from funds.engine.scenario import (
    Member,
    Scenario,
)


class Nasdaq(Rulebook):
    name = "nasdaq"
    title = "Nasdaq Clearing"
    default_currency = "EUR"
    sizing, recovery, comparison, inventor = NASDAQ, RECOVERY, COMPARISON, NasdaqInventor()
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("first", "Junior capital", "clearing_house", True),
        FUNDED,
        Layer("second", "Senior capital", "clearing_house", True),
        Layer("unfunded", "Members' guarantee commitments", "members", False),
    )
    clauses = {
        "6.1": "The defaulter's margin and then its contribution meet the net loss; a net gain is credited to margin.",
        "6.2": "The clearing house's junior capital.",
        "6.3": "Members' contributions, pro rata in four steps: junior parts, then tiers 3, 2 and 1.",
        "6.4": "The clearing house's senior capital.",
        "6.5": "Members' guarantee commitments, pro rata.",
        "8.4": "Completion or a recovery pays the layers back in reverse order, members pro rata to what they bore.",
    }
    readings = (
        ROUNDING_READING,
        "A close-out outside hedging and auctions shrinks the share still to be earned in proportion to the margin, "
        "and nobody earns the difference. The rule asks only for suitable adjustments.",
        "A gap of exactly 10% fits the wording of both tiers. It earns tier 3.",
        "A bid that was not accepted earns nothing.",
        "Bids for every offered bucket do not add up to a bid for the whole.",
        "The rules cover only recoveries. We do the same at completion with what the defaulter has left, and hold the "
        "rest for its estate as “retained”. Both are labelled 8.4.",
        "Replenished money is used before that of a voluntary cash call. Within each, junior capital goes first, then "
        "members pro rata, then senior capital. What is not needed stays its payer's.",
        "A member that defaults itself keeps its place in each step, capped at what it had been charged there when it "
        "left. So later losses pass it by, and later gains still reduce its charge.",
        "What 6.1 moves between the defaulter's services counts from the start of the default, whenever it is "
        "recorded. A service's net gain is shared with the collateral.",
    )
    events = EVENTS
    portfolio_fields = by_name(PORTFOLIO_BUCKETS)
    new_money = waterfall.NEW_MONEY
    member_fields = by_name(fields.FUNDED, fields.UNFUNDED, PROVIDER)
    bidder_flags = (PROVIDER.name,)
    has_client_accounts = False
    auction_formats = ("buckets",)
    auction_event = "bucket_auction"
    ranking_title, members_see_ranking = "Tiers", True
    bidding_advice = (
        "Winning earns tier 1 for a bucket's share of your contribution. A bid within 10% of its margin below the "
        "winner earns tier 2, and within 20% tier 3. What is not earned is junior, and used first."
    )
    outlook_assumption = (
        "The winner takes all that is offered, and a short bid earns tier 2. Your firm keeps the tiers that it has "
        "earned, and all of its junior part can still be earned. The bidding firms have earned about as much."
    )
    weight_words = {"tier": "the part of the contribution in this tier"}

    def bar_to_bidding(self, member: Member, product: str) -> str:
        return "" if member.value(PROVIDER.name) else "only a close_out_provider may hedge or bid"

    def run(self, scenario: Scenario, books: Books) -> None:
        waterfall.run(self, scenario, books)
