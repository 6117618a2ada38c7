from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from auctions.core.domain.receipts import percent
from auctions.core.models import Round
from auctions.drills.domain import marks
from auctions.drills.domain.timings import Timing
from auctions.drills.models import Drill, Trouble
from auctions.engine.formats import Quote
from dmpsite.tables.table import Badge, Cell, Column, Link, Table

_TONES = {marks.ON_TIME: "good", marks.LATE: "warn", marks.ABSENT: "bad", marks.UNREASONABLE: "bad"}


def state(drill: Drill) -> Badge:
    if drill.finished_at:
        return Badge("Ended early") if drill.stopped else Badge("Finished", "good")
    return Badge("Ending", "warn") if drill.stopped else Badge("Running", "live")


def duration(time: timedelta | None) -> str:
    if time is None:
        return ""
    if time < timedelta(seconds=10):
        return f"{time.total_seconds():.1f} s"
    minutes, seconds = divmod(round(time.total_seconds()), 60)
    parts = zip((minutes // 60, minutes % 60, seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def drills(items: Any, empty: str) -> Table:
    columns = [
        Column("Drill", lambda drill: Link(str(drill), drill.get_absolute_url())),
        Column("Rulebook", lambda drill: drill.service.rules.title),
        Column("On", lambda drill: drill.get_kind_display()),
        Column("Started", lambda drill: drill.started_at),
        Column("State", state),
    ]
    return Table("drills", "Drills", columns, items, empty=empty)


def marked(items: Sequence[marks.Mark], title: str, *, across_drills: bool = False) -> Table:
    columns = [
        Column("Round", lambda row: str(row.played.round)),
        Column("Member", lambda row: row.firm),
        Column("Mark", lambda row: Badge(marks.WORDS[row.mark], _TONES.get(row.mark, ""))),
        Column("Bid after", lambda row: duration(row.took)),
    ]
    if across_drills:
        columns.insert(0, Column("Drill", lambda row: str(row.played.drill)))
        items = sorted(items, key=lambda row: -row.played.drill_id)
    else:
        columns.insert(2, Column("Played by", lambda row: f"Robot, {row.robot}" if row.robot else "Its own people"))
        items = sorted(items, key=lambda row: bool(row.robot))
    return Table("marks", title, columns, items, empty="Marks are given when a round closes.")


def records(items: Sequence[marks.Mark], title: str) -> Table:
    def count(mark: str) -> Callable[[marks.Record], int]:
        return lambda record: record.counts[mark]

    columns = [
        Column("Member", lambda record: record.firm),
        Column("Drills", lambda record: len(record.drills)),
        Column("Failed", lambda record: len(record.failed)),
        *(Column(word, count(mark)) for mark, word in marks.WORDS.items()),
        Column("Last drill", lambda record: record.last_at),
    ]
    return Table("record", title, columns, marks.records(items), empty="No real member has been marked in a drill yet.")


def timings(items: Sequence[Timing]) -> Table:
    columns = [
        Column("Stage", lambda row: row.stage),
        Column("Of", lambda row: row.subject),
        Column("Began", lambda row: row.began_at),
        Column("Took", lambda row: duration(row.took) or Badge("Under way", "live")),
    ]
    return Table("stages", "How long each stage took", columns, items)


def trouble_state(drill: Drill, trouble: Trouble) -> Cell:
    return trouble.happened_at or (Badge("To come", "warn") if drill.is_running else Badge("Did not come up"))


def practice_bids(items: Sequence[tuple[Round, str, Quote]], own_firm: str) -> Table:
    columns = [
        Column("Round", lambda row: str(row[0])),
        Column("Lot", lambda row: row[2].lot or "Whole"),
        Column("Bidder", lambda row: Badge("You", "live") if row[1] == own_firm else row[1]),
        Column("Share, %", lambda row: percent(row[2].share)),
        Column("Price paid by the bidder", lambda row: row[0].portfolio.money(row[2].price)),
    ]
    return Table("practice-bids", "Your price beside the robots', best first", columns, items)
