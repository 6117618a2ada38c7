"""A benchmark of deadline to ranking, and approval to chart, as membership grows: `python -m benchmarks.stages`."""

import statistics
import sys
import time
from datetime import timedelta

from benchmarks.servers import wait_until
from benchmarks.stack import Connection, Stack, running_stack

SIZES = (120, 1200)
AUCTIONS = 3
LIMIT = 12


def wait_for_quiet() -> None:
    from dmpsite.db import clock
    from dmpsite.work.models import Job

    waiting = Job.objects.filter(done_at=None, recurs=False)
    wait_until(lambda: not waiting.filter(due_at__lte=clock.now()).exists(), "quiet", 600)


def measure(stack: Stack, members: int) -> dict[str, float]:
    from auctions.core.models import Round
    from benchmarks.population import populate, sign_in
    from dmpsite.db import clock
    from dmpsite.work import jobs

    people = populate("lch-rates", members, "stages")
    director, connection = people.director, Connection(stack.port)
    default, manager = director.declare(people.defaulter), sign_in(director.proposer)
    director.early_losses(default)
    own, fund = director.sizes(default)

    def shows(path: str, text: bytes) -> None:
        if text not in (reply := Connection(stack.port).send("GET", path, None, manager)).body:
            raise RuntimeError(f"{path} gave {reply.status} without {text!r}.")

    def post(who: str, path: str, body: object = None) -> int:
        connection.http.close()  # it has been idle for longer than the server keeps it
        return int(connection.send("POST", f"/api/v1/{path}", body, people.headers(who)).json["id"])

    times: dict[str, list[float]] = {"Deadline to ranking": [], "Approval to chart": []}
    for index in range(AUCTIONS):
        round = director.open_round(director.portfolio(default, index, (own + fund) // 7), timedelta(hours=1))
        director.bid(round)
        wait_for_quiet()
        # Stored as due in a second, so that the sweep must find it, as at a real deadline.
        started, deadline = time.monotonic() + 1, clock.now() + timedelta(seconds=1)
        Round.objects.filter(pk=round.pk).update(deadline=deadline)
        jobs.enqueue("auctions.close_round", due_at=deadline, round_id=round.pk)
        wait_until(Round.objects.filter(pk=round.pk, state=Round.State.CLOSED).exists, "the close")
        shows(round.get_absolute_url(), b'id="ranking"')
        times["Deadline to ranking"].append(time.monotonic() - started)

        proposal = post("manager", f"defaults/{default.pk}/awards/", {"sales": [{"round": round.pk}]})
        wait_for_quiet()
        started = time.monotonic()
        post("approver", f"proposals/{proposal}/approve/")
        director.settle(default)
        shows(f"{default.get_absolute_url()}waterfall/", b'id="chart-charges"')
        times["Approval to chart"].append(time.monotonic() - started)
    return {stage: statistics.median(seconds) for stage, seconds in times.items()}


def main() -> int:
    with running_stack() as stack:
        small, large = (measure(stack, members) for members in SIZES)
    print(f"Median of {AUCTIONS} auctions{SIZES[0]:>10} members{SIZES[1]:>8} members   ratio (limit {LIMIT})")
    for stage in small:
        print(f"{stage:<20}{small[stage]:>16.2f} s{large[stage]:>14.2f} s{large[stage] / small[stage]:>8.1f}")
    return any(large[stage] > LIMIT * small[stage] for stage in small)


if __name__ == "__main__":
    sys.exit(main())
