from dmpsite.tables.table import Cell, Column, Link, Table
from funds.core.access import DefaultAccess
from funds.core.access import periods as period_access
from funds.core.domain import periods
from funds.core.domain.calendars import local_day
from funds.core.domain.recovery_terms import toolkit
from funds.core.tables import shared as shared_tables


def period_facts(reader: DefaultAccess) -> list[tuple[str, Cell]]:
    default = reader.default
    terms, period = toolkit(default).period, periods.period_of(default)
    days = "business days" if terms.counted_in == "business_days" else "days"
    lengths = [toolkit(each).period.days for each in periods.defaults_in(default) or [default]]
    last = "last completion" if terms.runs_from == "completion" else "latest default"
    length = f"{lengths[0]} {days} from the {last}"
    if len(set(lengths)) > 1:
        listed = f"{', '.join(map(str, lengths[:-1]))} and {lengths[-1]} {days}"
        since = "completion" if terms.runs_from == "completion" else "declaration"
        length = f"{listed}, each from its own default's {since}, whichever ends last"
    if terms.max_days:
        length += f", and at most {terms.max_days} days from the first"
    renews = "For each default" if default.rules.unfunded_renews_each_default else "For each period"
    return [
        ("State", "Running" if local_day(default) in period else "Ended"),
        ("First day", period.start),
        ("Last day", period.end or "Not known until every default is completed"),
        ("Length", length),
        ("Unfunded commitments renew", renews),
    ]


def defaults_in_period(reader: DefaultAccess) -> Table:
    columns = [
        Column("Defaulter", lambda row: Link(row.default.title, row.default.get_absolute_url() if row.visible else "")),
        Column("Declared", lambda row: row.default.declared_at),
        Column("State", lambda row: shared_tables.default_state(row.default)),
        Column("Net loss", lambda row: row.net_loss),
        Column("Borne by members", lambda row: row.borne_by_members),
    ]
    if reader.party:
        columns.append(Column("Borne by your firm", lambda row: row.borne_by_own_firm))
    rows = period_access.defaults_in_period(reader)
    return Table("period", "Defaults in the period", columns, rows, "Every default of this period has been voided.")


def openings(reader: DefaultAccess) -> Table:
    rows = period_access.openings(reader)
    columns = [
        Column("Party", lambda row: row.name),
        Column("Paid in, with replenishments", lambda row: row.paid_in),
        Column("Taken by earlier defaults", lambda row: row.taken_earlier),
    ]
    if any(row.ranks_last.minor for row in rows):
        columns.append(Column("Replenished, ranks last", lambda row: row.ranks_last))
    columns += [Column("Opens with", lambda row: row.opens_with), Column("Unfunded left", lambda row: row.unfunded)]
    return Table("openings", "What this default opens with", columns, rows)


def other_services(reader: DefaultAccess) -> Table:
    columns = [
        Column("Service", lambda row: Link(row.default.service.name, row.default.get_absolute_url())),
        Column("State", lambda row: shared_tables.default_state(row.default)),
        Column("Margin in (+) or out (−)", lambda row: row.margin),
        Column("Contribution in (+) or out (−)", lambda row: row.contribution),
    ]
    if reader.is_staff:
        columns.append(Column("Further loss assumed", lambda row: row.assumed))
    columns.append(Column("Not yet recovered", lambda row: row.unrecovered))
    return Table("other-services", "Shared between services", columns, period_access.other_services(reader))
