import argparse
import itertools
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.stack import Stack, disconnect, running_stack

SURVIVORS = 5


def run(stack: Stack, faults: int, seed: int) -> list[str]:
    from django.db import Error, connection

    from benchmarks.faults import checks, outages, play
    from benchmarks.faults.chaos import Chaos
    from benchmarks.population import populate

    record, chaos, rulebooks = play.Record(), Chaos(stack, seed), itertools.cycle(play.POOLS)

    def next_player() -> play.Player:
        while True:
            try:
                return play.Player(
                    stack.port, populate(next(rulebooks), SURVIVORS, (seed, len(record.defaults))), record
                )
            except Error:  # the database was killed under us
                time.sleep(0.5)
            finally:
                connection.close()

    started = time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        striking = pool.submit(chaos.run, faults)
        while not striking.done():
            next_player().whole_default()
        striking.result()
    disconnect()
    slowest = outages.play(stack, next_player())
    broken = checks.broken_promises(stack, record)

    print(f"{chaos.done.total()} faults in {time.monotonic() - started:.0f} s, seed {seed}:")
    print("".join(f"  {count:>4}  {name}\n" for name, count in sorted(chaos.done.items())), end="")
    print(f"{len(record.defaults)} defaults, {len(record.receipts)} receipts, {len(record.refused_as_late)} late bids")
    print(f"{record.resent} requests sent again")
    print(
        "Slowest bid with Redis " + ", ".join(f"{state}: {seconds * 1000:.0f} ms" for state, seconds in slowest.items())
    )
    print("One auction was finished from a backup taken while it was open.")
    return broken


def main() -> int:
    parser = argparse.ArgumentParser(description="Play defaults while killing every part of the installation.")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with running_stack() as stack:
        try:
            broken = run(stack, options.faults, options.seed)
        except Exception:
            for name in stack.app:
                print(f"--- {name}", (stack.folder / f"{name}.log").read_text()[-3000:], sep="\n", file=sys.stderr)
            raise
    print("\n".join(broken) or "Every check holds.")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
