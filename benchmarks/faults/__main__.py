import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from benchmarks.stack import Stack, disconnect, running_stack

if TYPE_CHECKING:
    from benchmarks.faults.scene import Scene

# Named rather than imported, because their modules need Django, which is set up with the installation.
SET_PIECES = {
    "postgres-stopped": "database:stopped",
    "postgres-frozen": "database:frozen",
    "vanished-host": "vanished:holding_a_lock",
    "redis-silent": "silence:redis_connections_dropped",
    "clock-back": "clock:stepping_back",
    "poison-job": "poison:killing_its_worker",
    "disk-full": "disk:full_disk",
    "one-bad-message": "mail:one_bad_message",
    "relay-refuses": "mail:refusing_relay",
    "restore": "restore:without_redis_then_from_a_backup",
}


def strike_at_random(scene: "Scene", faults: int) -> None:
    from benchmarks.faults.chaos import Chaos

    chaos, started = Chaos(scene.stack, scene.seed), time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        striking = pool.submit(chaos.run, faults)
        while not striking.done():
            scene.new_player().whole_default()
        striking.result()
    print(f"{chaos.done.total()} faults in {time.monotonic() - started:.0f} s, seed {scene.seed}:")
    print("".join(f"  {count:>4}  {name}\n" for name, count in sorted(chaos.done.items())), end="", flush=True)


def run(stack: Stack, options: argparse.Namespace) -> list[str]:
    from benchmarks.faults import checks
    from benchmarks.faults.scene import Missed, Scene

    scene = Scene(stack, options.seed, short=options.short)
    if options.faults and not options.only:
        strike_at_random(scene, options.faults)
    for name in options.only or SET_PIECES:
        disconnect()
        stack.start()
        started = time.monotonic()
        try:
            measured = resolve_name(f"benchmarks.faults.{SET_PIECES[name]}")(scene)
        except Missed as missed:
            return [f"{name} MISSED: {missed}"]  # what it left behind would spoil the rest
        print(f"{name} ({time.monotonic() - started:.0f} s): {measured}", flush=True)
    record = scene.record
    print(f"{len(record.defaults)} defaults, {len(record.receipts)} receipts, {len(record.refused_as_late)} late bids")
    print(f"{len(record.not_stored)} bids not stored, {record.held} rounds held back, {record.resent} requests resent")
    return checks.broken_promises(stack, record)


def show_logs(stack: Stack) -> None:
    for name in stack.app:
        print(f"--- {name}", (stack.folder / f"{name}.log").read_text()[-3000:], sep="\n", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(description="Play defaults while killing every part of the installation.")
    parser.add_argument("--faults", type=int, default=200, help="random faults before the set pieces; default: 200")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=SET_PIECES, help="play these set pieces and nothing else")
    parser.add_argument("--short", action="store_true", help="shorten the set pieces' outages, but not their limits")
    options = parser.parse_args()
    with running_stack(DJANGO_SETTINGS_MODULE="benchmarks.faults.site.settings", DMP_METRICS_TOKEN="harness") as stack:
        try:
            broken = run(stack, options)
        except Exception:
            show_logs(stack)
            raise
        if broken:
            show_logs(stack)
    print("\n".join(broken) or "Every check holds.")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
