"""Time `size_fund` on invented stress losses against Python's csv module. Run: python -m benchmarks.sizing"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median
from typing import NamedTuple

from funds.engine.calendars import BusinessCalendar

MANAGE = Path(__file__).resolve().parent.parent / "manage.py"
SCENARIOS, MEMBERS = 250, 120
MAX_RATIO, MAX_MEGABYTES, MAX_GROWTH = 8, 500, 12
READ_ONLY = "import csv, sys\nfor row in csv.reader(open(sys.argv[1], newline='')): pass"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def write_stress(path: Path, days: int) -> None:
    """Write a file of stress losses. Members differ in size, as real ones do, and about a quarter are gains."""
    chance = random.Random(1)
    sizes = [int(chance.lognormvariate(22, 1)) for _ in range(MEMBERS)]
    with path.open("w") as file:
        file.write("date,scenario,member,loss\n")
        for number in range(days):
            day = BusinessCalendar().add(date(2027, 1, 4), number)
            for scenario in range(SCENARIOS):
                for member, size in enumerate(sizes):
                    loss = chance.randint(-size // 3, size)
                    file.write(f"{day},S{scenario:03},M{member:03},{loss // 100}.{loss % 100:02}\n")


def measure(*arguments: str | Path) -> Cost:
    """Return the cost of running Python in a fresh process, so that start-up counts and the peak memory is its own."""
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        errors = process.stderr.read() if process.stderr else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(errors.decode())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, choices=range(1, 51), metavar="N")
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        big, small = Path(folder, "big.csv"), Path(folder, "small.csv")
        write_stress(big, 60)
        write_stress(small, 6)
        jobs: dict[str, list[str | Path]] = {
            "csv module, 1,800,000 rows": ["-c", READ_ONLY, big],
            "size_fund, 1,800,000 rows": [MANAGE, "size_fund", "lch-fx", big, "--json"],
            "size_fund, 180,000 rows": [MANAGE, "size_fund", "lch-fx", small, "--json"],
        }
        # Interleaved, so that other work on the machine slows every job alike.
        rounds = [[measure(*job) for job in jobs.values()] for _ in range(repeats)]
    costs = [Cost(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]
    for name, cost in zip(jobs, costs, strict=True):
        print(f"{name:28} wall {cost.wall:5.2f} s   CPU {cost.cpu:5.2f} s   peak {cost.megabytes:4.0f} MB")
    plain, full, tenth = costs
    for name, figure, limit in (
        ("Times the csv module, wall", full.wall / plain.wall, MAX_RATIO),
        ("Times the csv module, CPU", full.cpu / plain.cpu, MAX_RATIO),
        ("Ten times the rows, wall", full.wall / tenth.wall, MAX_GROWTH),
        ("Ten times the rows, CPU", full.cpu / tenth.cpu, MAX_GROWTH),
        ("Peak memory, MB", full.megabytes, MAX_MEGABYTES),
    ):
        print(f"{name:28} {figure:6.1f}   target {limit}: {'met' if figure <= limit else 'MISSED'}")


if __name__ == "__main__":
    main()
