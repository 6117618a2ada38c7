import uuid

from auctions.core.services import mandates, messages, phoned
from auctions.engine.formats import Quote
from auctions.midprice.points import two_sided
from auctions.midprice.services import stages, submissions
from dmpsite.accounts.models import Firm
from tests.auctions.core.helpers import soon
from tests.routes.stage import BIDDER, FIRM_A, IN_SERVICE, MANAGER, MAY_BID, RIVAL, SIGNED_IN, STAFF, Rule
from tests.world import World


def prepare(stage):
    """Another service with a sold portfolio, a round with a question and a phoned bid, and a mid-price auction."""
    side = stage.side = World(name="Side service", like=stage)
    side.declare()
    side.award = side.auction({"B": 5_00}).awards.get()
    side.round = side.open_round()
    side.question = messages.ask(side.bidders["A"], side.round, "Are fees included?")
    side.call = phoned.enter(side.manager, side.round, uuid.uuid4(), "B", "Ada", [Quote(-1)])
    side.mandate = mandates.grant(side.manager, side.members["A"], Firm.objects.create(name="Gecko", is_agent=True))
    terms = {"title": "Basis", "currency": "GBP", "point_value": 1, "limit": 1, "deadline": soon(hours=1)}
    side.mid = stages.open_auction(side.manager, side.service, accounts=[stages.Account("B", "Clients", 1)], **terms)
    side.quote = submissions.submit(side.bidders["A"], side.mid, "quoting", uuid.uuid4(), two_sided(1, 2))


def each(names, who, args, **options):
    return dict.fromkeys(names.split(), Rule(who, args, **options))


def default(s):
    return [s.default.pk]


def portfolio(s):
    return [s.book.pk]


def round(s):
    return [s.round.pk]


def award(s):
    return [s.side.award.pk]


def service(s):
    return [s.side.service.pk]


def mid(s):
    return [s.side.mid.pk]


def an_alias(s):
    return f"alias={s.round.ranking.values_list('alias', flat=True).first()}"


RULES = {
    **each("new_portfolio award_together open_rounds api_awards api_award_preview api_open_rounds", MANAGER, default),
    **each("bid_file api_bid_batch api_bid_file", MAY_BID, default),
    "api_portfolios": Rule(IN_SERVICE, default, writes=MANAGER),
    "portfolio": Rule(IN_SERVICE, portfolio),
    "api_portfolio": Rule(IN_SERVICE, portfolio, writes=MANAGER),
    **each("edit_portfolio retire_portfolio open_round dispose api_open_round api_dispose", MANAGER, portfolio),
    "api_portfolio_awards": Rule(STAFF, lambda s: [s.side.award.portfolio_id]),
    "api_rounds": Rule(SIGNED_IN),
    **each("round api_round", IN_SERVICE, round),
    **each("bid withdraw ask_question confirm_bid api_withdraw api_confirm_bid", MAY_BID, round),
    **each("api_bids api_questions", IN_SERVICE, round, writes=MAY_BID),
    **each("receipt receipt_file api_receipt", FIRM_A, lambda s: [s.round.pk, s.bids["A"].client_id]),
    "api_participants": Rule(STAFF, round),
    # The DMG's trader may also bid here, so sees no price until the portfolio is sold.
    "api_ranking": Rule(frozenset(), round, after_close=STAFF),
    "verdict": Rule(MANAGER, round, an_alias),
    "excuse": Rule(MANAGER, round, lambda s: "member=D"),
    **each("no_sale award extend_round cancel_round reopen_round go_on remind broadcast", MANAGER, round),
    **each("request_confirmation phoned_bid api_verdict api_no_sale api_extend_round", MANAGER, round),
    **each(
        "api_cancel_round api_reopen_round api_go_on api_remind api_excuse api_request_confirmation", MANAGER, round
    ),
    "api_broadcasts": Rule(IN_SERVICE, round, writes=MANAGER),
    **each("answer_question api_answer", MANAGER, lambda s: [s.side.round.pk, s.side.question.reference]),
    "api_phoned_bids": Rule(STAFF, lambda s: [s.side.round.pk], writes=MANAGER),
    **each(
        "confirm_phoned_bid discard_phoned_bid api_phoned_bid",
        MANAGER,
        lambda s: [s.side.round.pk, s.side.call.client_id],
    ),
    **each("settlement api_award", STAFF, award),
    **each("register_trades undo_award", MANAGER, award),
    **each("api_record_payment api_register_trades api_undo_award", MANAGER, award),
    # The stage's `bidder` manages its firm's users.
    "mandates": Rule(STAFF | FIRM_A | RIVAL, service),
    "api_mandates": Rule(STAFF | FIRM_A | RIVAL, service, writes=MANAGER | BIDDER),
    **each("grant_mandate api_agents", MANAGER | BIDDER, service),
    **each("revoke_mandate api_revoke_mandate", MANAGER | BIDDER, lambda s: [s.side.service.pk, s.side.mandate.pk]),
    "midprice_list": Rule(IN_SERVICE, service),
    "midprice_new": Rule(MANAGER, service),
    "api_midprice_list": Rule(IN_SERVICE, service, writes=MANAGER),
    **each("midprice api_midprice api_midprice_accounts api_midprice_receipts", IN_SERVICE, mid),
    "api_midprice_participants": Rule(STAFF, mid),
    **each("midprice_send midprice_withdraw", MAY_BID, lambda s: [s.side.mid.pk, "quoting"]),
    **each("api_midprice_quotes api_midprice_bids api_midprice_withdraw", MAY_BID, mid),
    **each("midprice_receipt midprice_receipt_file", FIRM_A, lambda s: [s.side.mid.pk, s.side.quote.client_id]),
    **each("midprice_extend midprice_cancel midprice_close_early midprice_challenge", MANAGER, mid),
    **each("midprice_reject midprice_settle api_midprice_extend api_midprice_cancel", MANAGER, mid),
    **each("api_midprice_challenge api_midprice_reject api_midprice_settle", MANAGER, mid),
}
