"""The demo's sample data: 25 invented firms, a service under each rulebook, finished defaults and an open round."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from random import Random
from unittest import mock

from django.db import transaction

from auctions.core.models import Portfolio, Round
from auctions.demo import cast
from auctions.drills.domain import invent
from auctions.drills.services.director import Director
from auctions.drills.services.trades import import_invented_trades
from dmpsite.accounts.models import Firm, User
from dmpsite.db import clock
from dmpsite.errors import Refused
from dmpsite.notices.models import Notice
from dmpsite.work import health, jobs, runner
from funds.cash.domain.book import Book, Standing
from funds.cash.models import Purpose
from funds.cash.services import payments
from funds.cash.services.payments import Entered
from funds.console.services.balance_changes import Paid, propose_restoration
from funds.core import access
from funds.core.domain import ledger
from funds.core.models import Default, Membership, Service
from funds.core.services import approvals, setup
from funds.engine import CLEARING_HOUSE, RULEBOOKS

FIRMS = 25
MAIN = "Rates"  # the service with the open round
# Longer than any rulebook's period, so that a default which a visitor declares stands alone.
FINISHED_AGO = timedelta(weeks=15)
RESTORED_AGO = timedelta(weeks=8)  # once OTC Clear's period has expired
SLOW_TO_PAY = "Repo"  # the service whose restoration is not yet settled
SERVICES = {
    "FX (2020 rules)": ("lch-fx-2020", "America/New_York"),
    "Repo": ("lch-repo", "Europe/Paris"),
    "Commodities": ("nasdaq", "Europe/Stockholm"),
    "Asian OTC": ("otc-clear", "Asia/Hong_Kong"),
    "FX": ("lch-fx", "America/New_York"),
    MAIN: ("lch-rates", "Europe/London"),
}
_ROLES = {
    "bidder": access.BIDDER,
    "risk": access.RISK,
    "trader": access.TRADER,
    "manager": access.MANAGER,
    "approver": access.MANAGER,
    "auditor": access.AUDITOR,
}


def work_here(condition: Callable[[], bool], task: str) -> None:
    """Run the urgent jobs here, since the sample loads before any worker starts. Refuse unless `condition` is met."""
    runner.run_ready(jobs.URGENT)
    if not condition():
        raise Refused(f"Could not {task}.")


@contextmanager
def in_the_past(ago: timedelta) -> Iterator[None]:
    """Set the clock back by `ago` while the sample loads. The product's own clock has no way to be set."""
    now = clock.now
    with mock.patch.object(clock, "now", lambda: now() - ago):
        yield


def director(service: Service, seed: object) -> Director:
    robots = access.role_holders(service, access.BIDDER).filter(is_robot=True)
    codes = dict(service.memberships.values_list("firm", "code"))
    bidders = {codes[robot.firm_id]: robot for robot in robots if robot.firm_id}
    return Director(Random(f"{service.name}/{seed}"), cast.user("manager"), cast.user("approver"), bidders, work_here)


def _add_part(key: str, firm: Firm | None = None, **fields: bool) -> User:
    return User.objects.create_user(cast.email(key), cast.CAST[key].name, None, firm=firm, **fields)


def _paying(standing: Standing, amount: int) -> Entered:
    reference = standing.obligation.reference
    return Entered([reference], amount, reference=reference)


def _load_service(name: str, firms: list[Firm], robots: list[User]) -> None:
    rulebook, zone = SERVICES[name]
    currency = RULEBOOKS[rulebook].default_currency
    service = Service.objects.create(name=name, rulebook=rulebook, currency=currency, time_zone=zone)
    members = invent.populate(Random(f"{name}/members"), service, firms)
    for key, role in _ROLES.items():
        setup.grant_role(cast.user(key), service, role)
    for robot in robots:
        setup.grant_role(robot, service, access.BIDDER)
    play = director(service, "finished")
    # In the finished defaults the demo's bidder bid like everyone else.
    play.bidders = {**play.bidders, members[0].code: cast.user("bidder")}
    default = play.declare(members[-1], seats=[cast.user("trader").pk])
    play.early_losses(default)
    play.three_auctions(default)
    sales = [each for each in Book(service).find([Purpose.SALE], [default]) if each.outstanding]
    play.approve(payments.propose_payments(play.proposer, default, [_paying(s, s.outstanding) for s in sales]))
    play.record(default, "completion", "Completion")
    play.settle(default)
    dividend = play.part_of(play.sizes(default)[1], 30, 50, currency)
    play.record(default, "recovery", "First dividend from the estate", amount=dividend)
    play.settle(default)


def _portfolio(play: Director, default: Default, loss: int) -> Portfolio:
    portfolio = play.portfolio(default, default.portfolios.count(), loss)
    count, rng = Random(portfolio.pk).randint(300, 600), Random(portfolio.name)
    portfolio.description = f"An invented book of {count} trades."
    portfolio.save(update_fields=["description"])
    import_invented_trades(play.proposer, portfolio, rng, count, book=portfolio.pk, buckets_in_turn=False)
    return portfolio


def _restore_fund(service: Service) -> None:
    """Have the survivors and the clearing house make good what the finished default took."""
    first, second = cast.user("administrator"), cast.user("administrator2")
    if service.name != SLOW_TO_PAY:
        approvals.approve(second, propose_restoration(first, service, paid=Paid("Restoration")))
        return
    approvals.approve(second, propose_restoration(first, service))
    owing = [each for each in Book(service).find([Purpose.CONTRIBUTION]) if each.outstanding > 0]
    # The demo's own firm has paid too much, and a robot's too little.
    generous, *others, slow, house = sorted(owing, key=lambda each: (each.key.party == CLEARING_HOUSE, each.key.party))
    paid = [_paying(each, each.outstanding) for each in (*others, house)]
    paid += [_paying(generous, generous.outstanding * 11 // 10), _paying(slow, slow.outstanding // 2)]
    approvals.approve(second, payments.propose_payments(first, service, paid))


def fresh_round(service: Service) -> Round:
    """Open a round in which the robots have bid, declaring a default first if none is open."""
    play = director(service, Round.objects.count())
    default = service.defaults.filter(state=Default.State.OPEN, is_drill=False).first()
    if default is None:
        robot_firms = service.memberships.filter(status=Membership.Status.ACTIVE, code__in=list(play.bidders))
        failing = robot_firms.exclude(firm=cast.user("trader").firm).last()
        if failing is None or robot_firms.count() < 5:
            raise Refused("Too few invented firms are left. Delete DMP_HOME to start the demo afresh.")
        default = play.declare(failing, seats=[cast.user("trader").pk])
        play.early_losses(default)
    loss = play.part_of(ledger.available(service).total(), 170, 200, service.currency)
    round = play.open_round(_portfolio(play, default, loss), timedelta(hours=8))
    play.bid(round)
    return round


@transaction.atomic
def load(*, empty: bool = False) -> None:
    """Load the demo's users and sample data, all or nothing, and only into an installation that has no users."""
    if User.objects.exists():
        return
    for key in ("administrator", "administrator2"):
        _add_part(key, is_administrator=True)
    if not empty:
        with health.counting_as_a_worker():
            _load_sample()


def _load_sample() -> None:
    firms = invent.firms(FIRMS, for_drill=False)
    _add_part("bidder", firms[0], manages_firm=True)
    _add_part("risk", firms[0])
    _add_part("trader", firms[1])
    for key in ("manager", "approver", "auditor"):
        _add_part(key)
    robots = invent.robots([(f"Robot of {firm}", firm) for firm in firms[1:]])
    with in_the_past(FINISHED_AGO):
        for name in SERVICES:
            _load_service(name, firms, robots)
    with in_the_past(RESTORED_AGO):
        for service in Service.objects.all():
            _restore_fund(service)
    from auctions.demo.extras import clients, drills, midprice, recovery, sizing, statements, whatif  # they import this

    for extra in (recovery, clients, drills, midprice, sizing, statements, whatif):
        extra.load()
    Notice.objects.all().delete()  # a newcomer's inbox starts with the open default
    round = fresh_round(Service.objects.get(name=MAIN))
    play = director(round.default.service, "waiting")
    _portfolio(play, round.default, round.portfolio.estimated_loss // 2)
    play.settle(round.default)
