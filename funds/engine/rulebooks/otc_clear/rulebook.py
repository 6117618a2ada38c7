"""HKEX OTC Clear."""

from funds.engine import fields
from funds.engine.books import Books
from funds.engine.fields import by_name
from funds.engine.new_money import USE_READING
from funds.engine.rulebooks.base import (
    CONTRIBUTION,
    FUNDED,
    MARGIN,
    ROUNDING_READING,
    UNFUNDED,
    Disposal,
    Layer,
    Rulebook,
)
from funds.engine.rulebooks.otc_clear import waterfall
from funds.engine.rulebooks.otc_clear.comparison import COMPARISON
from funds.engine.rulebooks.otc_clear.declarations import EVENTS, PORTFOLIO_FIELDS
from funds.engine.rulebooks.otc_clear.invented import OtcClearInventor
from funds.engine.rulebooks.otc_clear.recovery import RECOVERY
from funds.engine.scenario import Scenario
from funds.engine.sizing.method import Method

_TRANCHE_WORDS = {
    "(a)": "junior tranche: members that held the product and did not bid, or bid too far below the winning price",
    "(b)": "middle tranche: members that bid below the winning price, within the threshold",
    "(c)": "senior tranche: the winner, bids as good, and members that held no such product and did not bid",
}


class OtcClear(Rulebook):
    name = "otc-clear"
    title = "HKEX OTC Clear"
    default_currency = "HKD"
    sizing = Method(
        label=title, currency="HKD", summary="The rulebook gives no formula, so contributions are entered or imported."
    )
    recovery, comparison, inventor = RECOVERY, COMPARISON, OtcClearInventor()
    layers = (
        MARGIN,
        CONTRIBUTION,
        Layer("first", "Clearing house's first contribution", "clearing_house", True),
        FUNDED,
        Layer("second", "Clearing house's second contribution", "clearing_house", True),
        UNFUNDED,
    )
    clauses = {
        "1516(1)": "General losses and the house account's unpaid amounts take each layer in turn, members pro rata.",
        "1516(2)": "A client account's unpaid amounts take its own resources, then each common layer in turn.",
        "1914(1)": "An account is credited with its gains, and its margin and credits meet its portfolios' losses.",
        "1914(2)": "The defaulter's contribution, divided over the portfolios by resource allocation percentage.",
        "1914(3)": "The clearing house's first contribution, divided over the portfolios in the same way.",
        "1914(4)": "Members' funded contributions, pro rata without tranches, for or from a terminated portfolio.",
        **{f"1914(4){key}": f"Funded contributions in the {words}." for key, words in _TRANCHE_WORDS.items()},
        "1914(5)": "The clearing house's second contribution, divided over the portfolios in the same way.",
        "1914(6)": "Members' unfunded contributions, pro rata without tranches, for or from a terminated portfolio.",
        **{f"1914(6){key}": f"Unfunded contributions in the {words}." for key, words in _TRANCHE_WORDS.items()},
        "1522": "Completion or a recovery pays the layers back in reverse order, members pro rata to what they bore.",
    }
    readings = (
        ROUNDING_READING,
        "The filing does not define what separates a poor bid from a lower one, so the threshold is an input "
        "(“riskiness”).",
        "A bid that was not accepted counts as no bid.",
        "A portfolio's price, change in value and costs are netted first.",
        "Credits are used before margin, and belong to no one portfolio.",
        "Portfolios give their surplus pro rata to its size.",
        "All of a default's portfolios form one batch.",
        "The tranches of the unfunded layer are labelled 1914(6)(a) to (c), after those of the funded layer.",
        "Rule 1522 covers only recoveries and makes the refund optional. We always refund, do the same at completion "
        "with what the defaulter has left, and hold the rest for its estate as “retained”.",
        USE_READING,
        "Nothing is charged before the period is allocated, so a member that defaults in it bears no share as a "
        "member. Its bids still stand.",
        "With several defaulters, each one's contribution meets its own losses first. The excess of all is then used "
        "pro rata, for losses outside the portfolios and then for the portfolios, and all portfolios form one batch.",
    )
    events, portfolio_fields = EVENTS, PORTFOLIO_FIELDS
    weight_field, threshold_field = "rap", "riskiness"
    format_2_fields = ("other_defaulters",)
    new_money = waterfall.NEW_MONEY
    market_kind = "optional"
    member_fields = by_name(fields.FUNDED, fields.UNFUNDED, fields.POSITIONS)
    plain_loss_event = "general"
    weight_words = {"part": "what is left of this portfolio's part of the balance"}
    disposal = Disposal("termination", "Termination", is_sale=False)
    ranking_title = "Tranches"
    bidding_advice = (
        "This portfolio has this share of every member's contribution. Your part is junior, and used first, if you "
        "hold the product and do not bid, or bid further below the winner than the threshold."
    )
    outlook_assumption = (
        "All ten hold this product. The other portfolios lose nothing more, and give their surplus pro rata. "
        "A bid further below the winner than the threshold is junior, like a holder's failure to bid."
    )
    hedges_need_a_member = True
    dmg_may_bid = False
    hides_bidders_from_seated_staff = True
    provisional_until_sold = True
    checks_cover_for_winners = True
    unpaid_winner_defaults = True

    def run(self, scenario: Scenario, books: Books) -> None:
        waterfall.run(scenario, books)
