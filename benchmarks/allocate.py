"""Times the whole `allocate --json` process beside its floor:  python -m benchmarks.allocate

The floor is `manage.py help allocate` plus a process that only loads and dumps the same input and output with `json`.
"""

import argparse
import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from dmpsite.money import plain

MANAGE = [sys.executable, str(Path(__file__).resolve().parent.parent / "manage.py")]
EVENTS, SMALL, LARGE = 150, 120, 1200
LOSS_PERCENTS = (5, 150)  # a shallow loss writes little, which lowers the floor; a deep one reaches unfunded money
MOST_OVER_FLOOR, MOST_TIME_GROWTH, MOST_MEMORY_GROWTH = 3, 13, 11

POOLS = {
    "lch-rates": [(market, product) for market in ("USD", "EUR", "GBP", "JPY") for product in ("IRS", "inflation")],
    "lch-fx": [
        (f"USD/{code}", product) for code in ("EUR", "BRL", "JPY") for product in ("NDF", "NDO", "spot", "swap")
    ],
    "otc-clear": [(market, product) for market in ("HKD", "USD") for product in ("IRS", "NDF", "CCS", "FXS")],
}
JSON_ONLY = "import json, sys\nfor name in sys.argv[1:]: sys.stdout.write(json.dumps(json.load(open(name))))"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def invent_scenario(rulebook: str, size: int, percent: int) -> dict[str, Any]:
    """Return a scenario where nine members in ten bid in each auction, losing about `percent` of the funded money."""
    rng, pools, batched = random.Random(size), POOLS[rulebook], rulebook == "otc-clear"
    funded = {f"M{number:04}": rng.randrange(10**8, 10**10) for number in range(size)}
    typical_loss = sum(funded.values()) * percent // 100 // EVENTS

    def money(minor: int) -> str:
        return plain(minor, "USD")

    def event(number: int) -> dict[str, Any]:
        loss = rng.randrange(2 * typical_loss)
        weights = {"rap": str(rng.randrange(1, 100)), "margin_share": str(rng.randrange(1, 100))} if batched else {}
        if number % 10 == 0:
            return {
                "type": "termination" if batched else "market",
                "result": money(typical_loss // 2 - loss),
                **weights,
            }
        market, product = rng.choice(pools)
        prices = {member: -loss - rng.randrange(typical_loss // 5) for member in funded if rng.random() < 0.9}
        return {
            "type": "auction",
            "market": market,
            "product": product,
            "bids": [{"member": member, "price": money(price)} for member, price in prices.items()],
            "winner": max(prices, key=prices.__getitem__),
            **weights,
            **({"riskiness": money(typical_loss // 10)} if batched else {}),
        }

    def positions() -> list[dict[str, str]]:
        held = rng.sample(pools, 6)
        return [{"market": market, "product": product, "risk": str(rng.randrange(10**6))} for market, product in held]

    return {
        "format": 1,
        "rulebook": rulebook,
        "currency": "USD",
        "defaulter": {"margin": {"house": money(typical_loss)}, "contribution": money(10**9)},
        "clearing_house": {"first": money(10**9)},
        "members": [{"id": id, "funded": money(amount), "positions": positions()} for id, amount in funded.items()],
        "events": [{"id": f"e{number}", **event(number)} for number in range(EVENTS)],
    }


def write_scenario(path: Path, rulebook: str, size: int, percent: int) -> None:
    path.write_text(json.dumps(invent_scenario(rulebook, size, percent)))


def run(command: list[str], output: Path) -> Cost:
    with output.open("wb") as stdout:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=stdout)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed with status {process.returncode}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(wall, usage.ru_utime + usage.ru_stime, megabytes)


def measure(rulebook: str, percent: int, folder: Path, repeats: int) -> dict[str, Cost]:
    """Return each process's median cost. They take turns, so that other load on the machine falls on all alike."""
    # A child's peak memory starts at its parent's, so the large documents are built in a process of their own.
    with ProcessPoolExecutor(1) as pool:
        for name, size in (("small", SMALL), ("large", LARGE)):
            pool.submit(write_scenario, folder / f"{name}.json", rulebook, size, percent).result()
    commands = {
        "small": [*MANAGE, "allocate", "--json", str(folder / "small.json")],
        "large": [*MANAGE, "allocate", "--json", str(folder / "large.json")],
        "help": [*MANAGE, "help", "allocate"],
        "json": [sys.executable, "-c", JSON_ONLY, str(folder / "large.json"), str(folder / "large.out")],
    }
    rounds = [
        {name: run(command, folder / f"{name}.out") for name, command in commands.items()} for _ in range(repeats)
    ]
    return {name: Cost(*map(median, zip(*(costs[name] for costs in rounds), strict=True))) for name in commands}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--rulebook", choices=POOLS, action="append", help="default: all of them")
    options = parser.parse_args()
    missed = False
    for rulebook, percent in itertools.product(options.rulebook or POOLS, LOSS_PERCENTS):
        with tempfile.TemporaryDirectory() as folder:
            costs = measure(rulebook, percent, Path(folder), options.repeats)
            sizes = [(Path(folder) / name).stat().st_size / 1e6 for name in ("large.json", "large.out")]
        small, large = costs["small"], costs["large"]
        print(f"{rulebook}, losing {percent}% of the fund: large reads {sizes[0]:.1f} MB and writes {sizes[1]:.1f} MB")
        for name, cost in costs.items():
            print(f"  {name:6}{cost.wall:6.2f} s wall{cost.cpu:6.2f} s CPU{cost.megabytes:6.0f} MB")
        for label, ratio, target in (
            ("large / floor, wall", large.wall / (costs["help"].wall + costs["json"].wall), MOST_OVER_FLOOR),
            ("large / floor, CPU", large.cpu / (costs["help"].cpu + costs["json"].cpu), MOST_OVER_FLOOR),
            ("large / small, wall", large.wall / small.wall, MOST_TIME_GROWTH),
            ("large / small, CPU", large.cpu / small.cpu, MOST_TIME_GROWTH),
            ("large / small, memory", large.megabytes / small.megabytes, MOST_MEMORY_GROWTH),
        ):
            missed |= ratio > target
            print(f"  {label:22}{ratio:5.2f}  (at most {target}){'  MISSED' if ratio > target else ''}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
