"""Times a simulation of 120 members and 5 auctions on real Celery workers:  python -m benchmarks.simulation

It makes a scratch installation on SQLite. It needs Linux, for the workers' CPU time and memory, and two idle cores.
"""

import argparse
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from random import Random
from statistics import median
from typing import Any, NamedTuple

from benchmarks.servers import cpu_seconds

MEMBERS, AUCTIONS, SEED = 120, 5, 1
LEAST_SPEED_UP, MOST_OVER_BARE_LOOP, MOST_MEMORY_GROWTH = 1.7, 1.3, 1.1
MANAGE = [sys.executable, str(Path(__file__).resolve().parent.parent / "manage.py")]


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float = 0


def median_cost(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def install(home: str) -> None:
    for name in [name for name in os.environ if name.startswith("DMP_") or name in ("DATABASE_URL", "REDIS_URL")]:
        del os.environ[name]
    keys = {name: secrets.token_hex(32) for name in ("DMP_SECRET_KEY", "DMP_SEALING_KEYS", "DMP_SIGNING_KEYS")}
    os.environ.update(keys, DMP_HOME=home, DMP_DEMO="1", DJANGO_SETTINGS_MODULE="dmpsite.settings")
    import django
    from django.core.management import call_command

    django.setup()
    call_command("migrate", verbosity=0)


class Bench:
    def __init__(self, rulebook: str) -> None:
        from auctions.drills.domain import invent
        from dmpsite.accounts.models import User
        from funds.core.domain import ledger
        from funds.core.models import Role, Service
        from funds.core.services import setup
        from funds.engine import RULEBOOKS

        currency = RULEBOOKS[rulebook].default_currency
        self.service = Service.objects.create(name="Benchmark", rulebook=rulebook, currency=currency)
        invent.populate(Random(SEED), self.service, invent.firms(MEMBERS))
        self.manager = User.objects.create_user("manager@example.invalid", "Manager")
        setup.grant_role(self.manager, self.service, Role.Name.MANAGER)
        self.fund = ledger.available(self.service).total()

    def simulate(self, runs: int) -> Any:
        """Run and return a simulation with losses up to 1.5 times the fund, so nearly every run climbs the ladders."""
        from funds.engine.simulation import Auctions, Uniform
        from funds.simulation.services import simulations as simulation_services

        loss = Uniform(0, self.fund * 3 // 2)
        simulation = simulation_services.start(
            self.manager, self.service, loss, Auctions(AUCTIONS), runs=runs, seed=SEED
        )
        while simulation.is_running:
            time.sleep(0.1)
            simulation.refresh_from_db(fields=["state"])
        simulation.refresh_from_db()
        if simulation.report is None:
            raise SystemExit(f"The simulation is {simulation.state}.")
        return simulation

    def on_workers(self, runs: int, processes: int) -> tuple[Cost, Any]:
        """Return a simulation's cost, from request to stored report on a fresh, started worker, and the simulation."""
        worker = subprocess.Popen([*MANAGE, "worker", "--queues", "simulation", f"--processes={processes}"])
        try:
            self.simulate(1)
            pool = Path(f"/proc/{worker.pid}/task/{worker.pid}/children").read_text().split()
            cpu, started = cpu_seconds(worker.pid), time.perf_counter()
            simulation = self.simulate(runs)
            wall, cpu = time.perf_counter() - started, cpu_seconds(worker.pid) - cpu
            return Cost(wall, cpu, max(map(peak_megabytes, pool))), simulation
        finally:
            worker.terminate()
            worker.wait()


def peak_megabytes(pid: str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def bare_loop(simulation: Any) -> tuple[Cost, Cost]:
    """Return the cost of drawing and allocating the same runs with nothing kept, and the part spent in `allocate`."""
    from funds.engine import allocate
    from funds.simulation.domain.stored import load_model

    model, wall, cpu = load_model(simulation.model), 0.0, 0.0
    started = time.perf_counter(), time.process_time()
    for number in range(1, simulation.runs + 1):
        (scenario,) = model.draw(SEED, number)[1]
        before = time.perf_counter(), time.process_time()
        allocate(scenario)
        wall, cpu = wall + time.perf_counter() - before[0], cpu + time.process_time() - before[1]
    return Cost(time.perf_counter() - started[0], time.process_time() - started[1]), Cost(wall, cpu)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--rulebook", default="lch-rates")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        install(home)
        bench = Bench(options.rulebook)
        small, _ = bench.on_workers(options.runs // 10, 1)
        passes, reports = [], []
        for _ in range(options.repeats):  # interleaved, so that the machine's drift falls on every case
            one, first = bench.on_workers(options.runs, 1)
            bare, engine = bare_loop(first)
            two, second = bench.on_workers(options.runs, 2)
            passes.append((one, bare, engine, two))
            reports += [first.report, second.report]
            print(f"one worker {one.wall:.1f} s, bare loop {bare.wall:.1f} s, two workers {two.wall:.1f} s", flush=True)
    one, bare, engine, two = map(median_cost, zip(*passes, strict=True))
    print(f"{options.rulebook}: {options.runs:,} runs of {MEMBERS} members and {AUCTIONS} auctions, medians")
    costs = {
        "bare loop": bare,
        "  in allocate": engine,
        "one worker": one,
        "two workers": two,
        "a tenth, on one": small,
    }
    for name, cost in costs.items():
        memory = f"{cost.megabytes:7.1f} MB" if cost.megabytes else ""
        print(f"  {name:16}{cost.wall:7.2f} s wall{cost.cpu:7.2f} s CPU{memory}")
    missed = any(report != reports[0] for report in reports)
    print(f"  one and two workers give {'DIFFERENT' if missed else 'the same'} figures")
    for label, ratio, bound, target in (
        ("one worker / two, wall", one.wall / two.wall, "least", LEAST_SPEED_UP),
        ("one worker / bare loop, wall", one.wall / bare.wall, "most", MOST_OVER_BARE_LOOP),
        ("one worker / bare loop, CPU", one.cpu / bare.cpu, "most", MOST_OVER_BARE_LOOP),
        ("all runs / a tenth, memory", one.megabytes / small.megabytes, "most", MOST_MEMORY_GROWTH),
    ):
        miss = ratio < target if bound == "least" else ratio > target
        missed |= miss
        print(f"  {label:30}{ratio:5.2f}  (at {bound} {target}){'  MISSED' if miss else ''}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
