"""No live page goes stale: whenever a reader's page changes, the reader's stream has said so."""

import ast
import uuid
from pathlib import Path

import pytest
from django.conf import settings
from django.core.files.base import ContentFile
from django.urls import reverse

from auctions.core.services import (
    attendance,
    binding,
    messages,
    phoned,
    portfolios,
    reopening,
    rounds,
    settlement,
    timing,
)
from auctions.drills.services import drills
from auctions.engine.formats import Quote
from auctions.midprice.services import decisions, stages
from auctions.trades.services import trades
from dmpsite.work import health
from funds.cash.services import levels, settling
from funds.clients import services as clients
from funds.core import access
from funds.core.services import approvals, events, setup
from funds.engine.simulation import Uniform
from funds.recovery.services import voluntary
from funds.simulation.services import simulations
from funds.uploads import services as uploads
from funds.uploads.targets import targets
from funds.whatif import services as sandboxes
from tests.auctions.core.helpers import agent_for, make_group, send, soon
from tests.auctions.drills import playing
from tests.auctions.midprice import test_midprice as midprice
from tests.auctions.trades.helpers import load, simple
from tests.dmpsite.web.push.watching import OpenPages
from tests.funds.cash import reading
from tests.funds.recovery import play

COVERED = set()


def covers(*views):
    COVERED.update(views)
    return lambda test: test


def test_every_live_page_has_a_test_here():
    root, callers = Path(__file__).parents[4], set()
    for package in {app.partition(".")[0] for app in settings.PROJECT_APPS}:
        for file in (root / package).rglob("*.py"):
            if "live_page(" in (source := file.read_text()):
                module = ".".join(file.relative_to(root).with_suffix("").parts)
                functions = (node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef))
                callers |= {f"{module}.{f.name}" for f in functions if "return live_page(" in ast.unparse(f)}
    assert callers == COVERED


def at(route, row):
    return reverse(route, args=[row.pk])


@covers("auctions.core.views.rounds.detail", "dmpsite.notices.views.inbox")
@pytest.mark.long
def test_a_round_from_its_scheduling_to_its_settlement(world, travel):
    world.declare()
    make_group(world, "A", "B")
    agent, manager = agent_for(world, "C"), world.manager
    round = world.open_round(opens_at=soon(minutes=5))
    readers = {code: world.bidders[code] for code in "ABC"} | {"agent": agent, "dmg": world.trader}
    pages = OpenPages(world, [round.get_absolute_url(), reverse("inbox")], manager=world.approver, **readers)

    pages.after(lambda: travel(minutes=6), world.work, round.refresh_from_db)
    pages.after(
        lambda: send(world.bidders["A"], round, -9_00, affiliates=["B"]),
        lambda: send(world.bidders["A"], round, -8_00),
        lambda: send(agent, round, -7_00),
        lambda: send(world.bidders["C"], round, -6_00),
        lambda: attendance.excuse(manager, round, "B", "Closed"),
        lambda: messages.ask(world.bidders["B"], round, "Which curve?"),
        lambda: messages.answer(manager, round, round.questions.get().reference, "Which curve?", "Noon's."),
        lambda: rounds.extend(manager, round, soon(hours=1), "A holiday"),
    )
    call = pages.after(lambda: phoned.enter(manager, round, uuid.uuid4(), "B", "Ada", [Quote(-5_00)]))
    pages.after(lambda: phoned.confirm(world.approver, call, [Quote(-5_00)]), lambda: travel(minutes=61), world.work)
    health.beat()
    proposal = pages.after(lambda: reopening.propose_reopening(manager, round, soon(minutes=5), "An outage"))
    pages.after(lambda: world.approve(proposal), lambda: travel(minutes=6), world.work, lambda: travel(hours=1))
    pages.after(lambda: binding.confirm(world.bidders["B"], round), lambda: travel(minutes=61))
    pages.after(lambda: binding.confirm(world.bidders["B"], round), round.refresh_from_db)
    proposal = pages.after(lambda: world.propose_award(round))
    pages.after(lambda: approvals.approve(world.approver, proposal), world.work)
    award = round.awards.get()
    fills = list(award.fills.values_list("pk", flat=True))
    pages.after(
        lambda: world.approve(settlement.propose_payment(manager, award, fills, "Wire 1")),
        lambda: settlement.register(manager, award, fills),
    )
    assert not pages.unchanged()


def test_a_bid_that_could_not_be_stored_and_the_prices_that_it_keeps_sealed(world):
    world.declare()
    round, colleague = world.open_round(), world.person("Trader of A", access.TRADER, "A")
    world.bid(round, "B", -1_00)
    pages = OpenPages(world, [round.get_absolute_url()], A=colleague, dmg=world.trader, auditor=world.auditor)
    invitation = attendance.invitation_of(round, "A")
    pages.after(lambda: timing._note_unstored(world.bidders["A"], invitation))
    assert {name for (name, _), html in pages.pages.items() if ", in time, " in html} == {"A", "auditor"}
    pages.after(lambda: world.close(round))
    pages.after(lambda: world.approve(reopening.propose_going_on(world.manager, round, "It would not have won")))
    assert not any("stay sealed" in html for html in pages.pages.values())


@pytest.mark.long
@covers("dmpsite.web.views.home_page", "funds.core.views.defaults.overview")
def test_the_home_page_and_the_overview_with_a_dmg_that_may_not_know_who_bid(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated manager", access.MANAGER)
    readers = {"A": world.bidders["A"], "dmg": world.trader, "seated": seated, "auditor": world.auditor}
    pages = OpenPages(world, ["/"], **readers)
    pages.after(lambda: world.declare(seats=[world.trader, seated]))
    pages.open(world.default.get_absolute_url())
    portfolio = pages.after(world.portfolio)
    round = pages.after(lambda: world.open_round(portfolio))
    pages.after(
        lambda: world.bid(round, "A", -1_00),
        lambda: world.bid(round, "B", -2_00),
        lambda: rounds.extend(world.manager, round, soon(hours=1), "A holiday"),
        lambda: portfolios.new_version(world.manager, portfolio, "A trade has matured"),
        lambda: world.bid(round, "A", -1_00),
        lambda: world.close(round),
        lambda: world.client(world.manager).get(round.get_absolute_url()),
        lambda: world.approve(world.propose_award(round)),
    )
    assert not pages.unchanged()


@covers(
    *(
        "funds.core.views.allocations._allocation_page",
        "funds.core.views.events.timeline",
        "funds.core.views.periods.period",
    ),
    *("funds.core.views.approvals.proposals", "funds.core.views.approvals.proposal"),
)
def test_a_defaults_figures_and_their_approval(world):
    default = world.declare()
    paths = [at(route, default) for route in ("waterfall", "timeline", "period")] + [reverse("proposals")]
    pages = OpenPages(world, paths, A=world.bidders["A"], manager=world.manager)
    proposal = pages.after(lambda: events.propose_event(world.manager, default, {"type": "market", "result": "-200"}))
    pages.open(proposal.get_absolute_url())
    pages.after(lambda: approvals.approve(world.approver, proposal), world.work)
    assert not pages.unchanged()


@covers("funds.core.views.periods.other_services", "funds.clients.views.clients")
def test_clients_and_the_same_firms_default_in_another_service(world, make_world):
    other = make_world("lch-repo", name="Repo", currency=world.service.currency, like=world)
    auditor = world.person("Auditor of one service", access.AUDITOR)
    world.declare(), other.declare()
    paths = [at("other_services", world.default), at("clients", other.default)]
    pages = OpenPages(world, paths, manager=world.manager, auditor=auditor)
    accounts = [clients.Entered("x", 5_00, 4_00)]
    pages.after(lambda: other.approve(clients.propose_accounts(world.manager, other.default, accounts)))
    assert not pages.unchanged()


@covers("funds.recovery.views.pages._live")
def test_calls_payments_and_appeals(world, monkeypatch):
    world.declare()
    play.lose(world, play.WHOLE + 60_00)
    moment = soon(seconds=0)
    monkeypatch.setattr("funds.recovery.views.pages.clock", type("Stopped", (), {"now": lambda: moment}))
    colleague = world.person("Risk manager", access.RISK, "A")
    pages = OpenPages(world, [at("recovery_voluntary", world.default)], A=colleague, manager=world.manager)
    pages.after(
        lambda: play.call(world),
        lambda: play.pay(world),
        lambda: play.do(world, voluntary.propose_appeal),
        lambda: play.offer(world, A=60_00),
        lambda: play.do(world, voluntary.propose_decision),
    )
    assert not pages.unchanged()


@covers("funds.cash.views.pages.cash_page")
def test_what_is_owed_and_paid(world):
    world.declare()
    paths = [
        "/",
        world.default.get_absolute_url(),
        at("default_cash", world.default),
        at("service_cash", world.service),
    ]
    readers = {"A": world.bidders["A"], "B": world.bidders["B"], "manager": world.manager}
    pages = OpenPages(world, paths, administrator=world.administrator, **readers)
    pages.after(lambda: play.lose(world, play.WHOLE), lambda: play.call(world))
    payment = reading.record(world, "unfunded", "A", 40_00)
    assert pages.told() == {"A", "manager"}
    pages.open(*paths)
    pages.after(
        lambda: reading.reverse(world, payment),
        lambda: (
            levels.require(world.service, {("A", "funded"): 150_00}, None, "Raised"),
            settling.settle(world.service),
        ),
        lambda: reading.record(world, "contribution", "A", 10_00),
    )
    assert not pages.unchanged()


@covers("auctions.midprice.views.detail")
def test_a_mid_price_auction(world, travel):
    auction = midprice.open_auction(world)
    trader = world.person("Trader of A", access.TRADER, "A")
    pages = OpenPages(world, [auction.get_absolute_url()], A=trader, B=world.bidders["B"], manager=world.approver)
    pages.after(
        lambda: midprice.quote(world, auction, "A", "4.9", "5.1"),
        lambda: stages.extend(world.manager, auction, soon(minutes=40), "A holiday"),
        lambda: travel(minutes=41),
        world.work,
        lambda: midprice.bid(world, auction, "A", "5.0"),
        lambda: travel(minutes=31),
        world.work,
        lambda: decisions.challenge(world.manager, auction, "A", "Did you mean 4.9?"),
        lambda: travel(hours=2),
        lambda: world.approve(decisions.propose_rejection(world.manager, auction, "A", "A slip")),
        lambda: world.approve(decisions.propose_settling(world.manager, auction)),
    )
    assert not pages.unchanged()


@covers("funds.uploads.views.detail", "auctions.trades.views.packs.pack", "auctions.trades.views.packs.portfolio_pack")
def test_an_upload_and_a_pack(world):
    default, portfolio = world.declare(), world.portfolio()
    load(world, simple("1,USD,IRS,1"), portfolio=portfolio.pk)
    round = world.open_round(portfolio)
    assert world.api(world.bidders["A"]).post(f"/api/v1/rounds/{round.pk}/terms/").status_code == 200
    upload = uploads.start(
        world.manager, targets()["trades"], default, ContentFile(simple("2,USD,IRS,1").encode(), "a.csv"), {}
    )
    paths = [at("pack", round), at("portfolio_pack", portfolio), at("upload_detail", upload)]
    pages = OpenPages(world, paths, A=world.bidders["A"], manager=world.manager)
    pages.after(world.work, lambda: trades.set_up_packs(world.manager, default, {}, "Tell nobody."))
    assert pages.changed == set(paths)


@covers("funds.simulation.views.simulations", "funds.simulation.views.detail", "funds.whatif.views.results.thresholds")
def test_a_simulation_and_a_sandboxs_thresholds(world):
    def simulate():
        return simulations.start(world.manager, world.service, Uniform(0, 10**5), None, runs=5, seed=1)

    default, first = world.declare(), simulate()
    world.work()
    simulations.share(world.manager, first, True)
    second, sandbox = simulate(), sandboxes.copy_default(world.manager, default)
    paths = [at("simulations", world.service), at("simulation", second), at("sandbox_thresholds", sandbox)]
    pages = OpenPages(world, paths, A=world.bidders["A"], auditor=world.auditor)
    pages.after(world.work, lambda: simulations.share(world.manager, second, True))
    pages.after(lambda: sandboxes.add_loss(world.manager, sandbox, 5_00))
    assert not pages.unchanged()


@covers("dmpsite.web.exports.views.detail")
def test_an_export(world, monkeypatch, travel):
    monkeypatch.setattr("dmpsite.web.exports.services.MOST_ROWS_AT_ONCE", -1)
    world.declare()
    health.beat()
    path = world.client(world.bidders["A"]).get(reverse("inbox"), {"export": "notices.csv"}).url
    pages = OpenPages(world, [path], A=world.bidders["A"])
    pages.after(lambda: travel(minutes=1))
    assert "No worker is running" in pages.pages["A", path]
    pages.after(world.work)
    assert "Ready" in pages.pages["A", path]


@covers("auctions.drills.views.detail")
def test_a_drill(make_world):
    world = make_world(funded=50_000_000_00)
    drill = playing.start(world, auctions=1)
    pages = OpenPages(world, [drill.get_absolute_url()], A=world.bidders["A"], manager=world.approver)
    pages.after(
        lambda: drills.inject(world.manager, drill, "unpaid"),
        lambda: drills.hurry(world.manager, drill, playing.open_round(drill).pk),
        lambda: playing.work(drill),
        lambda: drills.stop(world.manager, drill),
        lambda: playing.work(drill),
    )
    assert not pages.unchanged()


@covers("funds.core.views.operations.status")
def test_the_banner_when_the_worker_dies_and_comes_back(world, travel):
    health.beat()
    pages = OpenPages(world, [reverse("operations")], administrator=world.administrator, auditor=world.auditor)
    pages.after(lambda: travel(minutes=1), health.beat)
    assert not pages.unchanged()


def test_a_new_role_shows_on_the_home_page(world):
    world.declare()
    newcomer = world.person("Newcomer", member="A")
    pages = OpenPages(world, ["/"], newcomer=newcomer)
    pages.after(lambda: setup.grant_role(newcomer, world.service, access.RISK))
    assert not pages.unchanged()
