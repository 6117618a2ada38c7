import argparse
import multiprocessing
import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import uvloop

from benchmarks.stack import running_stack


def main() -> int:
    parser = argparse.ArgumentParser(description="Bid in a round's last seconds, with and without pages open.")
    parser.add_argument("--firms", type=int, default=200)
    parser.add_argument("--pages", type=int, default=1000)
    parser.add_argument("--passes", type=int, default=2)
    parser.add_argument("--idle-seconds", type=float, default=30)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with running_stack() as stack, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as senders:
        from benchmarks.night.cast import Cast
        from benchmarks.night.measuring import measure

        cast = Cast(options.firms, max(options.pages, options.firms))
        senders.submit(int).result()  # started now, so that it keeps its priority
        os.nice(10)  # this process plays the open pages, whose work real browsers do on their own machines
        return not uvloop.run(measure(stack, cast, options.passes, options.idle_seconds, senders))


if __name__ == "__main__":
    sys.exit(main())
