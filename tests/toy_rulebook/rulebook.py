"""An invented rulebook, and the example to copy. All that the product knows of it is in this folder."""

from dataclasses import replace

from funds.engine import event_types, fields, new_money, payback
from funds.engine.event_types import EventType
from funds.engine.fields import Field, by_name
from funds.engine.rulebooks.base import CONTRIBUTION, MARGIN, Layer, Rulebook
from funds.engine.rulebooks.comparing import Comparison, Sale, common_fields
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE, Auction, MemberDefault, margin_resource
from tests.toy_rulebook.terms import RECOVERY, SIZING

PAYBACK_ORDER = (("closure",), ("unfunded",), ("reserve",), ("funded",), ("first",))

FOUNDER = Field("founder", "Founder", "flag", "It need not bid.", default=False)
RESERVE = Field("reserve", "The house's reserve", "balance", default=0)
GUIDE_PRICE = Field("guide_price", "Guide price", default=0, sign="any", seen_by="members")
BROKER = Field("broker", "Broker", "text", default="")
FINE = EventType(
    "fine",
    "Fine",
    (
        fields.RESULT,
        Field("days_late", "Days late", "number", sign="positive", seen_by="staff"),
        Field("reported_by", "Reported by", "member"),
    ),
    "A fine that the defaulter's trades have brought on the house.",
)


class ToyComparison(Comparison):
    def adopt(self, scenario, assumed):
        def translated(event):
            if not isinstance(event, Sale) or not event.bidding.winner:
                return event
            where = {"market": "", "product": event.pool, "currency": scenario.currency}
            return Auction(**common_fields(event, "auction"), **where, bidding=event.bidding)

        return replace(scenario, events=tuple(map(translated, scenario.events)))


class Toy(Rulebook):
    name = "toy"
    title = "Toytown Clearing"
    default_currency = "CHF"
    layers = (
        MARGIN,
        Layer("first", "The house's stake", "clearing_house", prefunded=True),
        CONTRIBUTION,
        Layer("funded", "The members' pot", "members", prefunded=True),
        Layer("reserve", RESERVE.label, "clearing_house", prefunded=True),
        Layer("unfunded", "The members' promises", "members", prefunded=False),
    )
    new_money = (new_money.CLOSURE,)
    clauses = {
        "T1": "The defaulter's margin meets a loss first, and is credited with any gain.",
        "T2": "The house's stake, which goes before the defaulter's own contribution.",
        "T3": "The defaulter's contribution.",
        "T4": "At an auction, the pot of members that did not bid and are not founders, pro rata.",
        "T5": "The rest of the pot, pro rata.",
        "T6": "The house's reserve, and then the members' promises, pro rata.",
        "T7": "Completion or a recovery pays back in reverse order.",
    }
    readings = ("A low bid counts as much as a high one.",)
    sizing, recovery, comparison = SIZING, RECOVERY, ToyComparison("toy", "Toytown")

    events = by_name(
        event_types.MARKET,
        FINE,
        event_types.AUCTION.with_fields(GUIDE_PRICE, BROKER),
        *event_types.CLOSING,
        event_types.MEMBER_DEFAULT,
        event_types.CLOSURE,
    )
    market_kind = "optional"
    member_fields = by_name(fields.FUNDED, fields.UNFUNDED, fields.POSITIONS, FOUNDER)
    capital_fields = by_name(fields.FIRST, RESERVE)
    portfolio_fields = by_name(GUIDE_PRICE, BROKER)
    has_client_accounts = False
    ranking_title = "Absentees"
    bidding_advice = "Any accepted bid puts your part of the pot after those of firms that stay away."

    def run(self, scenario, books):
        for event in scenario.events:
            books.event = event.id
            if isinstance(event, MemberDefault):
                books.gone.add(event.member)
            elif event.type != "recovery":
                books.credit("T1", DEFAULTER, margin_resource(HOUSE), max(event.result, 0))
                books.uncovered += self.meet_loss(scenario, books, event)
        new_money.receive_all(books, scenario.events)
        new_money.meet_uncovered(books, self.new_money)
        payback.close(books, "T7", PAYBACK_ORDER, scenario.events)

    def meet_loss(self, scenario, books, event):
        """Return what nobody can meet."""
        loss = books.draw("T1", DEFAULTER, margin_resource(HOUSE), max(-event.result, 0))
        loss = books.draw("T2", CLEARING_HOUSE, "first", loss)
        loss = books.draw("T3", DEFAULTER, "contribution", loss)
        if isinstance(event, Auction):
            absent = [m.id for m in scenario.members if m.id not in event.bidding.prices and not m.value(FOUNDER.name)]
            loss -= sum(books.share("T4", "funded", loss, books.chargeable("funded", absent)).values())
        loss = books.sweep("T5", "funded", loss)
        loss = books.draw("T6", CLEARING_HOUSE, "reserve", loss)
        return books.sweep("T6", "unfunded", loss)
