"""A fault: the database's clock steps back as a close starts. Only the installation's own database gets that clock."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.faults.scene import Scene, require, within
from benchmarks.stack import APP_ROLE, DATABASE, Stack, disconnect
from funds.core.models import Default

SECONDS_TO_CLOSE = 10
# A function found before pg_catalog's stands in for the clock. Taking a close's job is what sets it back.
SECOND_CLOCK = """
CREATE SCHEMA skew;
CREATE TABLE skew.step (back interval);
CREATE FUNCTION skew.clock_timestamp() RETURNS timestamptz LANGUAGE sql SECURITY DEFINER
    AS 'SELECT pg_catalog.clock_timestamp() - coalesce(max(back), ''0'') FROM skew.step';
CREATE FUNCTION skew.step_back() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
    AS 'BEGIN INSERT INTO skew.step VALUES (''{seconds} seconds''); RETURN NULL; END';
CREATE TRIGGER step_back AFTER UPDATE ON work_job FOR EACH ROW
    WHEN (NEW.name = 'auctions.close_round' AND NEW.attempts > OLD.attempts) EXECUTE FUNCTION skew.step_back();
GRANT USAGE ON SCHEMA skew TO {role};
ALTER ROLE {role} SET search_path = public, skew, pg_catalog;
"""


@contextmanager
def _stepping_back_at_a_close(stack: Stack, seconds: int) -> Iterator[None]:
    stack.postgres.execute(SECOND_CLOCK.format(seconds=seconds, role=APP_ROLE), DATABASE)
    disconnect()
    stack.postgres.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{APP_ROLE}'")
    try:
        yield
    finally:
        stack.postgres.execute(f"ALTER ROLE {APP_ROLE} RESET search_path; DROP TRIGGER step_back ON work_job", DATABASE)
        stack.postgres.execute("DELETE FROM skew.step", DATABASE)


def stepping_back(scene: Scene) -> str:
    stack, player, step = scene.stack, scene.new_player(), 12 if scene.short else 60
    default = player.declare()
    book = player.portfolio(default, "Book")
    with _stepping_back_at_a_close(stack, step):
        round = player.open_round(book, 5)
        require(player.bid(player.bidders[0], round, -63_000_001), "The machine is too slow for this set piece.")
        within(20, lambda: stack.postgres.execute("SELECT FROM skew.step", DATABASE), "the close to start")
        since = time.monotonic()

        player.propose_and_approve(f"defaults/{default}/events/", {"event": {"type": "market", "result": "-9.01"}})
        allocated = Default.objects.filter(pk=default, allocated_version=Default.objects.get(pk=default).version)
        within(SECONDS_TO_CLOSE, allocated.exists, "other work to go on", since)
        taken = within(step + SECONDS_TO_CLOSE, lambda: player.state(round) == "closed", "the round to close", since)
        require(taken > step - 3, "The round closed before its deadline had come again.")
    return f"The clock stepped back {step} s as a close started, and the round closed {taken:.1f} s later."
