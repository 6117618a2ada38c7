"""The tables of the sizing pages, for those who see every member's balance."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import starmap
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table, table_of_rows
from funds.core.domain.summary import balance_title
from funds.core.models import Service
from funds.engine import CLEARING_HOUSE, RULEBOOKS
from funds.engine.sizing.inputs import Series
from funds.engine.sizing.schedule import Occasion
from funds.engine.sizing.stress import StressDay
from funds.sizing.domain import figures, series, terms, words
from funds.sizing.domain.dues import Due, payments_under
from funds.sizing.domain.interest import Earned, percents
from funds.sizing.models import Determination, Requirement, SeriesDay

_TONES = {"issued": "good", "draft": "live", "failed": "bad"}


def money_or_none(service: Service, amount: int | None) -> Money | None:
    return service.money(amount) if amount else None


def state(determination: Determination) -> Badge:
    if determination.is_proposed:
        return Badge("Waiting for approval", "warn")
    return Badge(determination.get_state_display(), _TONES.get(determination.state, ""))


def headline(determination: Determination) -> list[tuple[str, Cell]]:
    money, cover_2 = determination.service.money, determination.cover_2
    return [
        ("Highest Cover 2", None if cover_2 is None else money(cover_2)),
        ("Fund", money(determination.fund)),
        ("Figures up to", determination.up_to),
    ]


def determinations(service: Service) -> Table:
    columns = [
        Column("Day", lambda each: Link(each.day, each.get_absolute_url())),
        Column("Occasion", lambda each: each.get_occasion_display()),
        Column("Highest Cover 2", lambda each: money_or_none(service, each.cover_2)),
        Column("Fund", lambda each: money_or_none(service, each.fund)),
        Column("State", state),
    ]
    empty = "None yet. Prepare one once the figures are imported."
    return Table("determinations", "Determinations", columns, service.determinations.select_related("proposal"), empty)


def import_link(service: Service, each: Series) -> Link:
    url = reverse("upload", args=[each.kind, service.pk])
    return Link(f"Import {each.in_sentence}", f"{url}?series={each.name}")


def inputs(service: Service, *, may_import: bool) -> Table:
    spans, rows = series.spans(service), list[list[Cell]]()
    for each in terms.method(service).series:
        label = each.label + ("" if each.required else " (optional)")
        count, first, last = spans.get(each.name, (0, None, None))
        listed = Link(count, f"{reverse('stored_days', args=[service.pk])}?series={each.name}") if count else 0
        rows.append([label, listed, first, last, import_link(service, each)])
    headings = ["Series", "Dates", "First", "Last"] + ["Action"] * may_import
    return table_of_rows("inputs", "Stress losses and margins", headings, rows)


def removal_url(service: Service, name: str, first: date | None = None, last: date | None = None) -> str:
    return reverse("remove_days", args=[service.pk], query={"name": name, "first": first or "", "last": last or ""})


def series_days(service: Service, days: QuerySet[SeriesDay], title: str, *, with_state: bool = False) -> Table:
    labels = {each.name: each.label for each in terms.method(service).series}
    columns = [
        Column("Date", lambda day: Link(day.date, reverse("stored_day", args=[service.pk, day.pk]))),
        Column("Series", lambda day: labels.get(day.series, day.series)),
        Column("First imported", lambda day: day.first_imported_at),
        *[Column("Replaced or removed", lambda day: day.retired_at)] * with_state,
    ]
    return Table("dates", title, columns, days, empty="None is stored. Import a file on the Sizing tab.")


def figures_of(service: Service, of_series: Series, day: SeriesDay) -> Table:
    """Return a stored date's figures in the columns of its file, so that the export can be read again."""
    if (stored := figures.of(of_series, day)) is None:
        worst = [(member, service.money(loss)) for member, loss in StressDay.from_json(day.summary).worst.items()]
        return table_of_rows("summary", "Summary", ("Member", "Worst loss (only a summary was stored)"), worst)
    names, rows = figures.COLUMNS[of_series.kind], sorted(figures.as_rows(of_series, day.date, stored))

    def column(index: int, name: str) -> Column:
        title = name.replace("_", " ").capitalize()
        return Column(title, lambda row: service.money(row[index]) if isinstance(row[index], int) else row[index])

    return Table(of_series.name, of_series.label, list(starmap(column, enumerate(names))), rows)


def schedule(occasions: Sequence[Occasion]) -> Table:
    columns = [
        Column("Prepared on", lambda each: each.notice),
        Column("For", lambda each: each.day),
        Column("State", lambda each: Badge("Paused by a default", "warn") if each.skipped_for else Badge("Scheduled")),
    ]
    return Table("schedule", "Coming monthly determinations", columns, occasions)


def steps(service: Service, rows: Iterable[Sequence[Any]], name: str, title: str) -> Table:
    columns = [
        Column("Step", lambda step: step[0] + " (%)" * isinstance(step[1], str)),
        Column("Figure", lambda step: Decimal(step[1]) if isinstance(step[1], str) else service.money(step[1])),
    ]
    return Table(name, title, columns, list(rows))


def settings_used(determination: Determination) -> Table:
    known = {each.name: each for each in RULEBOOKS[determination.working["rulebook"]].sizing.settings}
    currency, used = determination.service.currency, determination.working["settings"]
    rows = [(known[name].label, terms.shown(known[name], text, currency)) for name, text in used]
    return table_of_rows("settings", "Settings used", ("Setting", "Value"), rows)


def progress(due: Due) -> Badge:
    if due.is_overdue:
        return Badge("Overdue", "bad")
    if due.outstanding:
        return Badge("To pay in" if due.outstanding > 0 else "To repay", "warn")
    if due.paid != due.movement:
        return Badge("Superseded" if due.superseded else "No longer due")
    return Badge("Excess kept") if due.excess_kept else Badge("Settled", "good")


def _party_columns(service: Service, requirement: Callable[[Any], Requirement]) -> list[Column]:
    names = words.party_names(service)

    def name(item: Any) -> str:
        own = requirement(item)
        part = "" if own.resource == "funded" else f": {balance_title(service.rules, own.resource).lower()}"
        return names.get(own.party, "A former member") + part

    return [
        Column("Id", lambda item: "" if requirement(item).party == CLEARING_HOUSE else requirement(item).party),
        Column("Member", name),
    ]


def requirements(determination: Determination, dues: Sequence[Due]) -> Table:
    service = determination.service

    def required(due: Due) -> Cell:
        amount, pk = service.money(due.requirement.amount), due.requirement.pk
        return Link(amount, reverse("requirement", args=[determination.pk, pk])) if pk else amount

    amounts: dict[str, Callable[[Due], int]] = {
        "Available": lambda due: due.held,
        "Pays in": lambda due: max(due.movement, 0),
        "Is repaid": lambda due: max(-due.movement, 0),
    }
    if any(due.excess_kept for due in dues):
        amounts["Excess kept"] = lambda due: due.excess_kept
    if is_issued := determination.state == Determination.State.ISSUED:
        amounts["Outstanding"] = lambda due: abs(due.outstanding)

    def column(title: str) -> Column:
        return Column(title, lambda due: money_or_none(service, amounts[title](due)))

    columns = [
        *_party_columns(service, lambda due: due.requirement),
        Column("Required", required),
        *map(column, amounts),
        *[Column("State", lambda due: progress(due))] * is_issued,
    ]
    sums = [sum(due.requirement.amount for due in dues), *(sum(map(figure, dues)) for figure in amounts.values())]
    total: list[Cell] = ["Total", None, *map(service.money, sums), *[None] * is_issued]
    return Table("contributions", "Contributions", columns, dues, total=total)


def _directions(service: Service, amount: Callable[[Any], int], plus: str, minus: str) -> list[Column]:
    return [
        Column(plus, lambda item: money_or_none(service, max(amount(item), 0))),
        Column(minus, lambda item: money_or_none(service, max(-amount(item), 0))),
    ]


def payments(determination: Determination) -> Table:
    service = determination.service
    columns = [
        *_party_columns(service, lambda row: row[0]),
        *_directions(service, lambda row: row[1].amount, "Paid in", "Repaid"),
        Column("Value date", lambda row: row[1].payment.value_date),
        Column("Reference", lambda row: row[1].payment.reference),
    ]
    return Table(
        "payments", "Payments recorded", columns, payments_under(determination), empty="None has been recorded."
    )


def proposed_interest(service: Service, amounts: Sequence[Sequence[Any]], name: str, title: str) -> Table:
    names = words.party_names(service)
    columns = [
        Column("Id", lambda row: row[0]),
        Column("Member", lambda row: names.get(row[0], "A former member")),
        *_directions(service, lambda row: row[1], "Receives", "Pays"),
    ]
    return Table(name, title, columns, amounts)


def interest_rates(service: Service) -> Table:
    rates = percents(service)
    columns = [Column("From", lambda day: day), Column("A year", lambda day: f"{rates[day]}%".replace("-", "−"))]
    return Table("rates", "Interest rates", columns, sorted(rates, reverse=True), empty="No rate has been notified.")


def interest_lines(service: Service, lines: Sequence[Earned]) -> Table:
    names = words.party_names(service)
    columns = [
        Column("From", lambda line: line.period.start),
        Column("Until", lambda line: line.period.end),
        Column("Member", lambda line: names.get(line.party, line.party)),
        *_directions(service, lambda line: line.amount, "Receives", "Pays"),
    ]
    return Table("interest", "Interest posted", columns, lines, empty="None has been posted.")
