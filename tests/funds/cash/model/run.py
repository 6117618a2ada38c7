"""Runs many sequences of the cash machine over several processes, each with a database of its own in memory."""

import argparse
import gc
import multiprocessing
import os
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor

import django


def set_django_up():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    os.environ.pop("TEST_DATABASE_URL", None)
    django.setup()


def make_database():
    set_django_up()
    from django.db import connection
    from django.test.utils import setup_test_environment

    setup_test_environment(debug=False)
    connection.creation.create_test_db(verbosity=0)
    gc.freeze()
    gc.set_threshold(50_000)


def run_batch(batch):
    """Return the batch's tally, or else its failure in words."""
    try:
        return batch.run()
    except Exception:
        return f"== Batch {batch} failed. Add --only to run it alone.\n{traceback.format_exc()}"


def read_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.funds.cash.model.run", description=__doc__)
    parser.add_argument("sequences", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=4, help="in each sequence")
    parser.add_argument("--batch", type=int, default=50, help="sequences from each prepared state")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--only", default="", help="run the batches whose name holds this text, and shrink a failure")
    return parser.parse_args()


def main():
    asked, started = read_arguments(), time.monotonic()
    set_django_up()
    from tests.funds.cash.model.machine import Tally, batches

    wanted = batches(asked.sequences, asked.seed, asked.steps, asked.batch, shrink=bool(asked.only))
    tally, failures = Tally(), 0
    with ProcessPoolExecutor(asked.processes, multiprocessing.get_context("spawn"), make_database) as pool:
        for outcome in pool.map(run_batch, [each for each in wanted if asked.only in str(each)]):
            if isinstance(outcome, str):
                failures += 1
                print(outcome, flush=True)
            else:
                tally.add(outcome)
    print(tally.report())
    print(f"Seed {asked.seed}: {failures} batches failed, in {time.monotonic() - started:.0f} seconds.")
    return int(bool(failures or (tally.never_succeeded() and not asked.only)))


if __name__ == "__main__":
    sys.exit(main())
