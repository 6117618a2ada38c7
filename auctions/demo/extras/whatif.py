"""A sandbox of a finished default, and a small simulation that is shared with members."""

from auctions.demo import cast
from funds.core.domain import ledger
from funds.core.models import Service
from funds.engine.simulation import Auctions, Lognormal
from funds.engine.whatif import changes
from funds.simulation.services import batches, simulations
from funds.whatif import services as sandboxes


def load() -> None:
    manager, service = cast.user("manager"), Service.objects.get(name="Rates")
    default = service.defaults.filter(is_drill=False).earliest("pk")
    sandbox = sandboxes.copy_default(manager, default, "If the best bidder had stayed away")
    auction = next(event for event in sandbox.scenario["events"] if len(changes.accepted_prices(event)) > 1)
    sandboxes.set_bid(manager, sandbox, auction["id"], auction["winner"], None)

    loss = Lognormal(ledger.available(service).total() // 6 // 10**8 * 10**8, 1)
    simulation = simulations.start(
        manager,
        service,
        loss,
        Auctions(3),
        runs=500,
        seed=1,
        two_member_percent=20,
        name="Heavy losses, four in five bid",
    )
    for index in simulation.awaited:  # no worker runs yet
        batches.work_on(simulation.pk, index)
    simulations.share(manager, simulation, True)
