"""Running a model in batches, in this process or over several."""

import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from funds.engine.simulation.losses import require_whole
from funds.engine.simulation.model import Model
from funds.engine.simulation.report import Report, make_report
from funds.engine.simulation.tally import Batch, Tally
from funds.engine.simulation.writing import run_document
from funds.engine.whatif.common import UNCOVERED

MAX_RUNS = 1_000_000
MAX_SEED = 2**63 - 1
MAX_WORKERS = 64
# Runs times members times events in one batch: about a second of work.
BATCH_WORK = 180_000
MOST_BATCH_RUNS = 1_000


def check_request(runs: int, seed: int) -> None:
    require_whole("runs", "the number of runs", runs, 1, MAX_RUNS)
    require_whole("seed", "the seed", seed, -MAX_SEED, MAX_SEED)


def batch_size(model: Model) -> int:
    events = 1 + (model.auctions.count if model.auctions else 0)
    return min(max(BATCH_WORK // (max(len(model.members), 20) * events), 1), MOST_BATCH_RUNS)


def batch_numbers(runs: int, size: int, index: int) -> range:
    """Return the numbers of one batch's runs, which count from 1. Past the last batch, the range is empty."""
    return range(index * size + 1, min((index + 1) * size, runs) + 1)


def run_batch(model: Model, seed: int, numbers: range) -> Batch:
    layers: dict[str, list[int]] = {key: [] for key in model.layers}
    members: dict[str, list[int]] = {id: [] for id in model.members}
    losses = []
    for number in numbers:
        run = model.run(seed, number)
        by_layer, charges = dict.fromkeys(layers, 0), dict.fromkeys(members, 0)
        for result in run.results:
            by_layer[UNCOVERED] += result.uncovered
            for posting in result.postings:
                layer = posting.resource.partition(":")[0]
                by_layer[layer] += sum(posting.amounts.values())
            for party, held in result.borne.items():
                if party in charges:
                    charges[party] += sum(held.values())
        losses.append([sum(by_layer.values()), number])
        for member in run.defaulters:
            del charges[member]
        for columns, row in ((layers, by_layer), (members, charges)):
            for key, amount in row.items():
                columns[key].append(amount)
    return Batch(len(numbers), layers, members, losses)


def simulate(
    model: Model, runs: int, seed: int = 0, *, workers: int = 1, progress: Callable[[int], object] | None = None
) -> Report:
    """Return a report that depends only on the model, `runs` and `seed`. `progress` is told the runs done so far."""
    check_request(runs, seed)
    require_whole("workers", "the number of workers", workers, 1, MAX_WORKERS)
    size, tally = batch_size(model), Tally(runs)
    ranges = (batch_numbers(runs, size, index) for index in range(-(-runs // size)))
    batches = (run_batch(model, seed, x) for x in ranges) if workers == 1 else _pooled(model, seed, ranges, workers)
    for batch in batches:
        tally.add(batch)
        if progress:
            progress(tally.runs)
    return make_report(tally, model.rules, model.scenario.currency, seed)


def _pooled(model: Model, seed: int, ranges: Iterator[range], workers: int) -> Iterator[Batch]:
    """Yield batches from a process pool, a few under way at a time to keep memory flat. The parent handles Ctrl-C."""
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    waiting: deque[Future[Batch]] = deque()
    try:
        for numbers in ranges:
            waiting.append(pool.submit(run_batch, model, seed, numbers))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_documents(model: Model, seed: int, number: int) -> list[dict[str, Any]]:
    """Return one run as scenario files: two where a second default opens with what the first left."""
    require_whole("run", "the run's number", number, 1, MAX_RUNS)
    scenarios = model.run(seed, number).scenarios
    parts = [""] if len(scenarios) == 1 else [", first default", ", second default"]
    return [run_document(x, f"Run {number} of seed {seed}{part}") for x, part in zip(scenarios, parts, strict=True)]
