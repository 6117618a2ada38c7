"""Sample data: a second default in both FX services, one with client accounts and one whose surplus helps the first."""

from auctions.demo import sample
from funds.clients import services as clients
from funds.core.domain import linked_defaults, scenarios
from funds.core.models import Membership, Service
from funds.core.services import sharing

MILLION = 1_000_000_00
ACCOUNTS = [
    clients.Entered("C-01", 42 * MILLION, 30 * MILLION, "Hazel Pension Fund"),
    clients.Entered("C-02", 24 * MILLION, 10 * MILLION, "Rowan Life"),
    clients.Entered("C-03", 75 * MILLION, 60 * MILLION, "Sorrel Macro Partners"),
    clients.Entered("C-04", 18 * MILLION, 16 * MILLION, "Teasel Building Society"),
]


def load() -> None:
    service, other = (Service.objects.get(name=name, is_drill=False) for name in ("FX (2020 rules)", "FX"))
    play = sample.director(service, "clients")
    active = Membership.objects.filter(status=Membership.Status.ACTIVE)
    in_both = list(active.filter(service=other, firm__in=active.filter(service=service).values("firm")))
    elsewhere = in_both[len(in_both) // 2]  # the other samples take their defaulters from the end
    user, quiet = play.proposer, play.declare(elsewhere)
    default = play.declare(active.get(service=service, firm=elsewhere.firm))

    play.approve(clients.propose_accounts(user, default, ACCOUNTS))
    play.approve(clients.propose_porting(user, default, {"C-04": default.survivors.all()[0].code}))
    play.approve(clients.propose_pool(user, default, "Funds", ["C-01", "C-02"]))
    play.approve(clients.propose_pool(user, default, "Macro", ["C-03"]))
    play.approve(clients.propose_merger(user, default, "Combined", {"Funds": 50 * MILLION, "Macro": 50 * MILLION}))
    play.record(default, "market", "Market moves on client trades", account="Combined", result=-120 * MILLION)
    surplus = play.sizes(quiet)[0] - scenarios.current(quiet).first
    loss = play.sizes(default)[0] + play.part_of(surplus, 300, 400, default.currency)
    play.record(default, "market", "Market moves on house trades", result=-loss)
    play.record(quiet, "market", "Market moves", result=-play.part_of(surplus, 700, 750, quiet.currency))
    for each in (default, quiet):
        play.record(each, "completion", "Completion")
    play.approve(sharing.propose_sharing(user, default, linked_defaults.Inputs()))
    play.approve(clients.propose_net_sums(user, default))
    for each in (default, quiet):
        play.settle(each)
