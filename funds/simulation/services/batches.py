"""The worker's job that runs one batch of a simulation, and counts it exactly once.

Batches go in lanes. Counting one queues the next of its lane, so a long simulation never floods the queue.
"""

import logging

from django.db import transaction

from dmpsite.db import clock
from dmpsite.work import jobs
from funds.engine import ScenarioError, UnbalancedError
from funds.engine.simulation import Model
from funds.engine.simulation.report import make_report
from funds.engine.simulation.running import batch_numbers, run_batch
from funds.engine.simulation.tally import Batch, Tally
from funds.simulation.domain import stored
from funds.simulation.models import Simulation

LANES = 16

logger = logging.getLogger(__name__)


def first_batches(runs: int, size: int) -> list[int]:
    return [index for index in range(LANES) if batch_numbers(runs, size, index)]


def enqueue(simulation_id: int, index: int) -> None:
    jobs.enqueue("simulation.batch", simulation_id=simulation_id, index=index)


def work_on(simulation_id: int, index: int) -> None:
    running = Simulation.objects.filter(pk=simulation_id, state=Simulation.State.RUNNING)
    simulation = running.defer("tally").first()
    if simulation is None or index not in simulation.awaited:
        return
    try:
        model = stored.load_model(simulation.model)
        batch = run_batch(model, simulation.seed, batch_numbers(simulation.runs, simulation.batch_size, index))
    except (ScenarioError, UnbalancedError):
        # The same runs would fail again, so the job must not be retried.
        logger.exception("Simulation %s failed in batch %s", simulation_id, index)
        running.update(state=Simulation.State.FAILED, tally=None, ended_at=clock.now())
        return
    while not _count(simulation, model, index, batch):
        pass


def _count(simulation: Simulation, model: Model, index: int, batch: Batch) -> bool:
    """Add the batch to the tally outside any lock. Return False if another batch was counted meanwhile."""
    running = Simulation.objects.filter(pk=simulation.pk, state=Simulation.State.RUNNING)
    now = running.values("runs_done", "awaited", "tally").first()
    if now is None or index not in now["awaited"]:
        return True
    tally = Tally.from_json(now["tally"]) if now["tally"] else Tally(simulation.runs)
    tally.add(batch)
    following = [index + LANES] if batch_numbers(simulation.runs, simulation.batch_size, index + LANES) else []
    awaited = [*(other for other in now["awaited"] if other != index), *following]
    values: dict[str, object] = {"tally": tally.to_json()}
    if not awaited:
        report = stored.store_report(
            make_report(tally, model.rules, simulation.currency, simulation.seed), model.layers
        )
        values = {"tally": None, "report": report, "state": Simulation.State.FINISHED, "ended_at": clock.now()}
    with transaction.atomic():
        if not running.filter(runs_done=now["runs_done"]).update(runs_done=tally.runs, awaited=awaited, **values):
            return False
        for next_index in following:
            enqueue(simulation.pk, next_index)
    return True
