"""The recovery tools' tables, drawn from a reader's records."""

from collections.abc import Callable, Sequence
from datetime import date

from django.urls import reverse

from dmpsite.money import Money
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from funds.recovery.access import Record, RecoveryAccess
from funds.recovery.models import Purpose

Source = str | Callable[[Record], Cell]  # a record's key, or how to make the cell
Columns = dict[str, Source]  # by title

_TONES = {"open": "live", "passed": "good", "failed": "bad"}


def _column(title: str, source: Source) -> Column:
    return Column(title, source if callable(source) else lambda record: record[source])


def _table(
    name: str, title: str, records: Sequence[Record], columns: Columns, empty: str, sums: Sequence[str] = ()
) -> Table:
    total: list[Cell] | None = None
    if sums and len(records) > 1:
        currency = records[0][sums[0]].currency
        sum_by_key: dict[Source, Cell] = {
            key: Money(sum(each[key].minor for each in records), currency) for key in sums
        }
        total = [sum_by_key.get(source) for source in columns.values()]
        total[0] = "Total"
    return Table(name, title, [_column(*each) for each in columns.items()], records, empty=empty, total=total)


def _purpose(record: Record) -> Cell:
    return Purpose(record["purpose"]).label


def _state(record: Record) -> Cell:
    return Badge(record["state"].capitalize(), _TONES.get(record["state"], ""))


def _short(day: date) -> str:
    return f"{day.day} {day:%b}"


def _payment_state(record: Record) -> Cell:
    if record["overdue"]:
        return Badge(f"Was due {_short(record['due'])}", "bad")
    if record["charged"] and record["charged"].minor > record["called"].minor:
        return Badge("Not all called", "warn")
    if record["due"]:
        return Badge(f"Due {_short(record['due'])}", "live")
    if record["outstanding"]:
        return Badge("Owed back" if record["outstanding"].minor < 0 else "Due", "live")
    return Badge("Settled", "good")


def _vote(in_favour: bool | None) -> Cell:
    return "No vote" if in_favour is None else "In favour" if in_favour else "Against"


def _who(recovery_access: RecoveryAccess) -> Columns:
    return {"Party": "name"} if recovery_access.everyone else {}


_SUMS = ("called", "paid", "outstanding", "overdue")


def _balance_columns(paid: str) -> Columns:
    amounts: Columns = {"State": _payment_state, "Charged": "charged", "Called": "called", paid: "paid"}
    return amounts | {"Outstanding": "outstanding", "Overdue": "overdue"}


def cash(recovery_access: RecoveryAccess) -> Table:
    columns = {"For": _purpose, **_balance_columns("Held")}
    empty = "The prefunded layers have met every loss, and nothing has been called."
    return _table("cash", "Cash due against cash held", recovery_access.cash(), columns, empty, _SUMS)


def balances(recovery_access: RecoveryAccess) -> Table:
    title = "Called, paid and overdue" + (" by party" if recovery_access.everyone else ": your firm")
    columns = {**_who(recovery_access), "For": _purpose, **_balance_columns("Paid")}
    unpaid_first = sorted(recovery_access.balances(), key=lambda row: (not row["overdue"], not row["outstanding"]))
    return _table("balances", title, unpaid_first, columns, "Nothing has been called.", _SUMS)


def limits(recovery_access: RecoveryAccess) -> Table:
    columns = {**_who(recovery_access), "Limit": "limit", "Called so far": "called", "Can still be called": "left"}
    sums = ("limit", "called", "left")
    return _table("limits", "What can still be called", recovery_access.limits(), columns, "No member survives.", sums)


def triggers(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {"For a call on": "label"}
    columns["Trigger"] = lambda record: Badge("Met", "warn") if record["met"] else Badge("Not met")
    columns |= {"Fund, less defaulters": "amount", "Fall needed": "needed", "Used": "used", "Expected too": "expected"}
    columns["Left of the limits"] = "left"
    return _table("triggers", "Triggers for a call", recovery_access.triggers(), columns, "No member survives.")


def advices(recovery_access: RecoveryAccess) -> Table:
    columns = {"Sent": "at", **_who(recovery_access), "For": _purpose, "Amount": "amount", "Reference": "reference"}
    return _table("advices", "Payment advices", recovery_access.advices(), columns, "No payment has been advised.")


def shortfall(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {
        "Step": "label",
        "Amount": lambda record: None if record["is_total"] else record["amount"],
        "Total": lambda record: record["amount"] if record["is_total"] else None,
    }
    empty = "The resources in hand cover the losses that are recorded."
    return _table("shortfall", "The shortfall as it stands", recovery_access.shortfall(), columns, empty)


def _where_any(records: Sequence[Record], columns: dict[str, str]) -> Columns:
    """Return those of the columns in which some record has an amount."""
    return {title: key for title, key in columns.items() if any(record[key] for record in records)}


def days(recovery_access: RecoveryAccess) -> Table:
    records, is_staff = recovery_access.days(), recovery_access.reader.is_staff
    columns: Columns = {"Day": "date"}
    if is_staff:
        columns |= {"Due to accounts": "total_due", "Auction costs": "costs", "Resources": "resources"}
    columns["Uncovered that day"] = "uncovered"
    if recovery_access.state.haircut_purpose == Purpose.HAIRCUT:
        columns |= ({"Gains": "gains"} if is_staff else {}) | {"Haircut (%)": "rate"}
    columns |= _where_any(records, {"Returned since the day before": "returned", "Earlier charges unpaid": "unpaid"})
    columns |= {"Borne at the day's end": "borne"} if is_staff else {}
    empty = "No day's cash flows have been entered."
    return _table("haircut-days", "Day by day, from the last full margin call", records, columns, empty)


def accounts(recovery_access: RecoveryAccess) -> Table:
    records = recovery_access.accounts()
    columns = {"Day": "date", **_who(recovery_access), "Account": "account", "Flow": "flow", "Due so far": "due"}
    columns |= _where_any(records, {"Returned apart": "returned"})
    if recovery_access.state.haircut_purpose == Purpose.HAIRCUT:
        columns |= {"Haircut so far": "haircut", "Kept (%)": "kept"}
    columns["Paid that day"] = "paid"
    return _table("haircut-accounts", "Each account", records, columns, "No account has had a cash flow.")


def currencies(recovery_access: RecoveryAccess) -> Table:
    columns = {"Day": "date", **_who(recovery_access), "Account": "account", "Currency": "currency", "Rate": "rate"}
    columns |= {"Flow": "flow", "Kept (%)": "kept", "Paid that day": "paid"}
    empty = "Every flow has been in the fund's currency."
    return _table("haircut-currencies", "Paid in each currency", recovery_access.currencies(), columns, empty)


def _against_trigger(burden: Record) -> Badge:
    if burden["over"]:
        return Badge("Over", "bad")
    return Badge("Was over", "warn") if burden["was_over"] else Badge("Within")


def burdens(recovery_access: RecoveryAccess) -> Table:
    records, columns = recovery_access.burdens(), _who(recovery_access)
    if any(record["returned"] for record in records):
        columns |= {"Taken": "taken", "Refunded or owed back": "returned"}
    columns["Borne so far"] = "borne"
    if recovery_access.state.kit.haircut and recovery_access.state.kit.haircut.trigger_multiple is not None:
        columns |= {"Trigger": "trigger", "State": _against_trigger}
    title = "Borne by each member" if recovery_access.everyone else "Borne by your firm"
    sums = ("borne", "taken", "returned")
    return _table("haircut-members", title, records, columns, "Nothing has been borne.", sums)


def ballots(recovery_access: RecoveryAccess) -> Table:
    def of_tally(key: str) -> Source:
        return lambda record: record["tally"][key]

    columns: Columns = {"Question": "question", "Deadline": "deadline", "State": _state}
    if recovery_access.everyone:
        columns["Voted"] = lambda r: "{voted} of {members}; {voters_needed} needed".format(**r["tally"])
        columns |= {"In favour": of_tally("in_favour"), "Against": of_tally("against"), "Needed": of_tally("needed")}
    elif recovery_access.party:
        columns["Your firm"] = lambda record: _vote(record["own_vote"])
    return _table("ballots", "Ballots", recovery_access.ballots(), columns, "No ballot has been held.")


def votes(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {"Ballot": "number", **_who(recovery_access), "Weight": "weight"}
    columns |= {"Vote": lambda record: _vote(record["in_favour"]), "Cast": "at"}
    return _table("votes", "Votes", recovery_access.votes(), columns, "No ballot has been held.")


def appeals(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {"Last day for offers": "last_day", "Sought": "sought", "State": _state}
    return _table("appeals", "Invitations to offer", recovery_access.appeals(), columns, "No offers have been invited.")


def offers(recovery_access: RecoveryAccess) -> Table:
    columns = {"Last day": "last_day", **_who(recovery_access), "Offered": "offered", "Accepted": "accepted"}
    empty = "Nothing has been offered."
    return _table("offers", "Voluntary offers", recovery_access.offers(), columns, empty, ["offered"])


def polls(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {"Contract": "contract", "Deadline": "deadline"}
    return _table("polls", "Requests for quotes", recovery_access.polls(), columns, "No quotes have been asked for.")


def quotes(recovery_access: RecoveryAccess) -> Table:
    columns = {"Contract": "contract", **_who(recovery_access), "Price": "price", "Sent": "at"}
    return _table("quotes", "Quotes", recovery_access.quotes(), columns, "Nothing has been quoted.")


def _passes_on_positions(recovery_access: RecoveryAccess) -> bool:
    terms = recovery_access.state.kit.tear_up
    return terms is not None and terms.method == "positions"


def _tear_up_name(record: Record) -> Cell:
    return Link(record["what"], reverse("recovery_tear_up_detail", args=[record["default"], record["id"]]))


def tear_ups(recovery_access: RecoveryAccess) -> Table:
    columns: Columns = {"Torn up": _tear_up_name, "When": "at"}
    if _passes_on_positions(recovery_access):
        columns |= {"Price": "price", "The price is": "price_source"}
    columns["The clearing house's result"] = "result"
    return _table("tear-ups", "Tear-ups", recovery_access.tear_ups(), columns, "Nothing has been torn up.")


def parts_in(
    recovery_access: RecoveryAccess, records: Sequence[Record], name: str, title: str, owed: str = "Owed to the member"
) -> Table:
    """Return the table of members' parts in these tear-ups."""
    columns = {"Contract": "contract", **_who(recovery_access)}
    if _passes_on_positions(recovery_access):
        columns |= {"Lots before": "before", "Change": "change", "Lots after": "after"}
    parts = [part for each in records for part in each["parts"]]
    columns[owed] = "owed"
    return _table(name, title, parts, columns, "No contract is affected.", ["owed"])


def tear_up_parts(recovery_access: RecoveryAccess) -> Table:
    return parts_in(recovery_access, recovery_access.tear_ups(), "tear-up-parts", "Contracts affected")


def undone_tear_up_parts(recovery_access: RecoveryAccess) -> Table:
    undone, title = recovery_access.undone_tear_ups(), "Undone, and to be reversed"
    return parts_in(recovery_access, undone, "undone-parts", title, owed="Was owed to the member")


def net_sums(recovery_access: RecoveryAccess) -> Table:
    columns = _who(recovery_access)
    if recovery_access.state.kit.closure.method == "share_balance":
        columns |= {"Close-out": "close_out", "Share of the loss": "share"}
    columns |= {"Net sum": "net_sum", "Due": "due", "Still to pay in": "still_to_pay"}
    columns |= {"Unpaid calls set off": "set_off", "Paid out": "paid_out", "Still owed to it": "still_owed"}
    if recovery_access.state.kit.closure.method == "instalments":
        columns["Lost, unless recovered"] = "lost"
    sums = ("net_sum", "close_out", "share", "still_to_pay", "set_off", "paid_out", "still_owed", "lost")
    return _table("net-sums", "Net sums at closure", recovery_access.net_sums(), columns, "There is no net sum.", sums)


def payouts(recovery_access: RecoveryAccess) -> Table:
    columns = {"Day": "day", "Instalment": "instalment", **_who(recovery_access), "Paid": "amount"}
    if recovery_access.state.kit.closure.method == "share_balance":
        columns["Contribution returned"] = "contribution"
    empty = "No instalment has been paid."
    return _table("instalments", "Instalments", recovery_access.payouts(), columns, empty, ["amount", "contribution"])


def holdings(recovery_access: RecoveryAccess) -> Table:
    columns = {**_who(recovery_access), "Last contribution": "requirement", "Left, with what is called": "balance"}
    columns["Replenishment called in the period"] = "called"
    sums = ("requirement", "balance", "called")
    return _table("holdings", "The fund now", recovery_access.holdings(), columns, "No member survives.", sums)
