"""Run by `manage.py shell` in an installation of its own, whose only workers are those started here."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from dmpsite.db import clock
from dmpsite.work import sweep
from dmpsite.work.models import Job
from funds.engine.simulation import Auctions, Uniform, report_document, simulate
from funds.simulation import access
from funds.simulation.domain import stored
from funds.simulation.services import simulations as simulation_services
from tests.world import World


@contextmanager
def worker(processes):
    command = [sys.executable, "manage.py", "worker", "--queues", "simulation", f"--processes={processes}"]
    process = subprocess.Popen(command, stdout=sys.stderr, start_new_session=True)
    try:
        yield process
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up, "The worker made no progress."
        sweep.sweep(clock.now())
        time.sleep(0.02)


def main():
    world = World()
    simulation = simulation_services.start(
        world.manager, world.service, Uniform(0, 900_00), Auctions(5), runs=5000, seed=9, two_member_percent=30
    )
    batches = Job.objects.filter(name="simulation.batch").order_by("pk")
    held = batches.filter(done_at=None, held_until__isnull=False)
    with worker(1):
        wait_for(lambda: batches.filter(done_at__isnull=False).exists() and held.exists())
    simulation.refresh_from_db()
    at_the_kill = {"runs_done": simulation.runs_done, "held": held.count()}
    held.update(held_until=clock.now())  # rather than sit out the lease
    with worker(2):
        wait_for(lambda: not batches.filter(done_at=None).exists())
    undisturbed = simulate(stored.load_model(simulation.model), simulation.runs, simulation.seed)
    reports = (access.simulation_access_or_404(world.manager, simulation.pk).report(), undisturbed)
    attempts = list(batches.values_list("attempts", flat=True))
    print(
        json.dumps({"at_the_kill": at_the_kill, "attempts": attempts, "reports": list(map(report_document, reports))})
    )
