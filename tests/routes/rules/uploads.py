from django.core.files.base import ContentFile

from auctions.trades.services import packs
from funds.uploads import services as uploads
from funds.uploads.targets import targets
from tests.auctions.trades.helpers import fetch_pack, load, simple
from tests.routes.stage import BIDDER, FIRM_A, IN_SERVICE, MANAGER, SIGNED_IN, STAFF, Rule
from tests.world import World


def prepare(stage):
    """A default with a portfolio that A has won, and an open one whose terms only A's bidder has accepted."""
    world = stage.with_trades = World("lch-rates", name="Rates with trades", like=stage)
    world.declare()
    sold, offered = world.portfolio(), world.portfolio()
    for portfolio in (sold, offered):
        load(world, simple(f"{portfolio.name},USD,IRS,1"), portfolio=portfolio.pk)
    packs.attach(world.manager, offered, ContentFile(b"flat", "curves.txt"))
    stage.pack_round = world.open_round(offered)
    stage.won_round = world.auction({"A": -1_00}, sold)
    fetch_pack(world, stage.pack_round)
    file = ContentFile(simple("waiting,USD,IRS,1").encode(), "trades.csv")
    stage.upload = uploads.start(world.manager, targets()["trades"], world.default, file, {})


def default(s):
    return [s.with_trades.default.pk]


def portfolio(s):
    return [s.pack_round.portfolio_id]


def attached(s):
    return [s.pack_round.portfolio_id, "curves.txt"]


def both(*names):
    return [*names, *(f"api_{name}" for name in names)]


RULES = {
    **dict.fromkeys([*both("uploads", "uploads_discard"), "api_upload_targets", "api_upload_quota"], Rule(SIGNED_IN)),
    **dict.fromkeys([*both("upload"), "api_upload_template"], Rule(MANAGER, lambda s: ["trades", *default(s)])),
    # The stage's manager is the uploader.
    **dict.fromkeys(
        [*both("upload_detail", "upload_confirm", "upload_discard"), "api_upload_answers"],
        Rule(MANAGER, lambda s: [s.upload.pk]),
    ),
    **dict.fromkeys(both("trades"), Rule(STAFF, default)),
    **dict.fromkeys(both("move_trades", "choose_pool", "remove_trades"), Rule(MANAGER, default)),
    **dict.fromkeys(["split_trades", "set_up_packs"], Rule(MANAGER, default)),
    **dict.fromkeys(["api_split_trades", "api_set_up_packs"], Rule(STAFF, default, writes=MANAGER)),
    **dict.fromkeys([*both("combine_portfolios", "divide_portfolio"), "attach_file"], Rule(MANAGER, portfolio)),
    **dict.fromkeys(both("portfolio_pack"), Rule(STAFF, portfolio)),
    **dict.fromkeys(both("portfolio_pack_file"), Rule(STAFF, attached)),
    "api_attachments": Rule(STAFF, portfolio, writes=MANAGER),
    **dict.fromkeys(["detach_file", "api_attachment"], Rule(MANAGER, attached)),
    **dict.fromkeys(both("pack", "accept_terms"), Rule(IN_SERVICE, lambda s: [s.pack_round.pk])),
    **dict.fromkeys(both("pack_file"), Rule(STAFF | BIDDER, lambda s: [s.pack_round.pk, "trades.csv"])),
    **dict.fromkeys(["trades_taken", "api_winners_parts"], Rule(STAFF | FIRM_A, lambda s: [s.won_round.pk])),
    "api_trades_taken": Rule(STAFF | FIRM_A, lambda s: [s.won_round.pk, 1]),
}
