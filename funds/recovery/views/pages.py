"""A page for each tool: its terms, whether it can be used, and what it has done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.db import clock
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from dmpsite.web.charts import Chart
from dmpsite.web.elements import Entry
from dmpsite.web.pages import live_page, page
from funds.core.domain.auctions_interface import Auctions
from funds.core.views.frames import default_facts
from funds.recovery import charts, tables, words
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.services import closure as closing
from funds.recovery.services import refunds
from funds.recovery.views.frame import frame, recovery_access_for, tool_url, url
from funds.recovery.views.prompts import prompts

Source = Callable[[RecoveryAccess], Table]


@dataclass
class Content:
    public: Sequence[Source] = ()
    by_member: Sequence[Source] = ()  # left out for a reader who sees no member's figures
    starts: Sequence[Entry] = ()  # buttons for when the tool is available
    actions: Sequence[Entry] = ()  # buttons whether it is or not
    facts: list[tuple[str, Cell]] = field(default_factory=list)
    remind: bool = False
    chart: Chart | None = None


def _live(request: HttpRequest, recovery_access: RecoveryAccess, build: Callable[[], HttpResponse]) -> HttpResponse:
    estimates = Auctions.provider().unsold(recovery_access.default) if recovery_access.reader.is_staff else ()
    # Deadlines and due dates pass without a row changing.
    facts = default_facts(recovery_access.reader), recovery_access.facts(), estimates, f"{clock.now():%d%H%M}"
    return live_page(request, facts, build, every=60)


def _tool_page(tool: str, content: Callable[[RecoveryAccess], Content]) -> Callable[..., HttpResponse]:
    @require_safe
    def show(request: HttpRequest, pk: int) -> HttpResponse:
        recovery_access = recovery_access_for(request, pk, tool)

        def build() -> HttpResponse:
            terms, made = recovery_access.state.kit.tools[tool], content(recovery_access)
            reason = availability.why_not(recovery_access.state, tool) if recovery_access.reader.is_staff else None
            sources = [*made.public, *(made.by_member if recovery_access.everyone or recovery_access.party else ())]
            waiting = [each for each in prompts(recovery_access) if each.tool == tool and each.url != request.path]
            buttons = [*(() if reason else made.starts), *made.actions] if recovery_access.may_settle else []
            return page(
                request,
                "funds/recovery/tool.html",
                **frame(recovery_access, tool),
                title=terms.label,
                lead=words.describe(terms, recovery_access.default.currency),
                reason=None if tool == "closure" and recovery_access.settlement else reason,
                prompts=waiting,
                entries=[entry for entry in buttons if entry.url not in {prompt.url for prompt in waiting}],
                remind=recovery_access.may_settle and made.remind and url(recovery_access, "recovery_remind"),
                details=made.facts,
                drawn=made.chart,
                tables=[source(recovery_access) for source in sources],
            )

        return _live(request, recovery_access, build)

    return show


def _upload(recovery_access: RecoveryAccess, label: str, target: str, primary: bool = True) -> Entry:
    return Entry(label, reverse("upload", args=[target, recovery_access.default.pk]), primary=primary)


def _cash(recovery_access: RecoveryAccess) -> Content:
    recovery, actions = recovery_access.state, []
    book = recovery.book
    if book.purposes:
        actions.append(Entry("Record payments", url(recovery_access, "default_cash_record")))
    if recovery_access.may_settle and (refunds.owed_back(recovery) or refunds.calls_beyond_charges(recovery)):
        actions.append(Entry("Give back what is not needed", url(recovery_access, "recovery_refund")))
    for_staff = [tables.cash, tables.triggers] if recovery.kit.cash_call.trigger is not None else [tables.cash]
    return Content(
        public=for_staff if recovery_access.reader.is_staff else [],
        by_member=[tables.balances, tables.advices, tables.limits],
        starts=[Entry("Make a call", url(recovery_access, "recovery_call"), primary=True)],
        actions=actions,
        remind=any(each.outstanding > 0 for purpose in book.purposes for each in book.of(purpose).values()),
    )


def _voluntary(recovery_access: RecoveryAccess) -> Content:
    invite = Entry("Invite offers", url(recovery_access, "recovery_appeal"), primary=True)
    return Content([tables.appeals], [tables.offers], [] if recovery_access.state.open_appeal else [invite])


_STOPS = {"settled": "The auctions' settlement", "trigger": "A member's trigger", "time": "The time limit"}


def _haircuts(recovery_access: RecoveryAccess) -> Content:
    recovery, status, facts = recovery_access.state, recovery_access.state.haircut_status, list[tuple[str, Cell]]()
    if status and recovery.days:
        facts = [("Began", status.began or "Not yet: nothing has been uncovered")]
        if status.reason:
            stopped = recovery.next_day and status.stopped(recovery.next_day)
            cause = "Stopped by" if stopped else "To be stopped by"
            facts += [("First day without it", status.stops_on), (cause, _STOPS[status.reason])]
        if recovery.is_open and recovery.next_day and not status.stopped(recovery.next_day):
            facts.append(("Next day to enter", recovery.next_day))
    withdraw = Entry("Withdraw the last day", url(recovery_access, "recovery_withdraw"))
    actions = [withdraw] if recovery.days and recovery.is_open else []
    starts, chart = [_upload(recovery_access, "Enter cash flows", "flows")], charts.haircuts(recovery_access)
    public = [tables.shortfall, tables.days] if recovery_access.reader.is_staff else [tables.days]
    by_member = [tables.burdens, tables.accounts, *([tables.currencies] if any(d.rates for d in recovery.days) else [])]
    return Content(public, by_member, starts, actions, facts, chart=chart)


def _ballots(recovery_access: RecoveryAccess) -> Content:
    starts = [Entry("Hold a ballot", url(recovery_access, "recovery_ballot"), primary=True)]
    return Content([tables.ballots], [tables.votes], starts)


def _tear_ups(recovery_access: RecoveryAccess) -> Content:
    parts = [tables.tear_up_parts, *([tables.undone_tear_up_parts] if recovery_access.undone_tear_ups() else [])]
    if recovery_access.state.kit.tear_up and recovery_access.state.kit.tear_up.method == "contracts":
        return Content([tables.tear_ups], parts, [_upload(recovery_access, "Terminate contracts", "contracts")])
    starts = [
        Entry("Tear up a position", url(recovery_access, "recovery_tear_up"), primary=True),
        _upload(recovery_access, "With a file of holders", "holders", primary=False),
        _upload(recovery_access, "With a file of net margins", "net-margins", primary=False),
        Entry("Ask members for quotes", url(recovery_access, "recovery_poll")),
    ]
    return Content([tables.tear_ups, tables.polls], [*parts, tables.quotes], starts)


def _closure(recovery_access: RecoveryAccess) -> Content:
    if (settlement := recovery_access.settlement) is None:
        close = Entry("Close the service", url(recovery_access, "recovery_close"), primary=True)
        from_file = _upload(recovery_access, "Close it from a file", "close-out", primary=False)
        return Content(by_member=[tables.net_sums], starts=[close, from_file])
    facts: list[tuple[str, Cell]] = [("Closed on", settlement.closure.day)]
    paid = sum(claim.paid_out for claim in settlement.claims.values())
    claims = sum(map(settlement.still_owed, settlement.claims)) + paid
    cash = sum(closing.in_hand(settlement).values()) if recovery_access.reader.is_staff else 0
    if recovery_access.reader.is_staff:
        facts += [
            ("Members' claims", recovery_access.money(claims)),
            ("Paid out", recovery_access.money(paid)),
            ("Not yet paid in", recovery_access.money(settlement.awaited)),
            ("Lost, unless recovered", recovery_access.money(settlement.lost)),
            ("Cash in hand", recovery_access.money(cash)),
        ]
    actions = [Entry("Record payments", url(recovery_access, "default_cash_record"))]
    if cash or closing.contributions_to_return(settlement):
        actions.insert(0, Entry("Pay an instalment", url(recovery_access, "recovery_instalment")))
    return Content(by_member=[tables.net_sums, tables.payouts], actions=actions, facts=facts)


def _replenishment(recovery_access: RecoveryAccess) -> Content:
    figures = recovery_access.replenishment()
    labels = {"fund_amount": "The fund amount, with what is called", "fund_floor": "The fund's floor"}
    facts: list[tuple[str, Cell]] = [(label, figures[name]) for name, label in labels.items() if name in figures]
    if (percent := figures.get("requirement_percent", 100)) != 100:
        facts.append(("Requirement for the last replenishment", f"{percent:f}% of the old"))
    facts.append(("Payments are under", Link("Cash", url(recovery_access, "default_cash"))))
    starts = [Entry("Call for replenishment", url(recovery_access, "recovery_replenish"), primary=True)]
    return Content(by_member=[tables.holdings], starts=starts, facts=facts)


cash = _tool_page("cash_call", _cash)
voluntary = _tool_page("voluntary", _voluntary)
haircuts = _tool_page("haircut", _haircuts)
ballots = _tool_page("ballot", _ballots)
tear_ups = _tool_page("tear_up", _tear_ups)
closure = _tool_page("closure", _closure)
replenishment = _tool_page("replenishment", _replenishment)


def _tools(recovery_access: RecoveryAccess) -> Table:
    columns = [Column("Tool", lambda row: Link(row["label"], tool_url(recovery_access, row["tool"])))]
    if recovery_access.reader.is_staff:
        columns += [
            Column("Now", lambda row: Badge("Not available") if row["why_not"] else Badge("Available", "good")),
            Column("Why not", lambda row: row["why_not"]),
        ]
    else:
        columns.append(Column("Terms", lambda row: row["terms"]))
    return Table("tools", f"The tools of {recovery_access.default.rules.title}", columns, words.tools(recovery_access))


@require_safe
def overview(request: HttpRequest, pk: int) -> HttpResponse:
    recovery_access = recovery_access_for(request, pk)

    def build() -> HttpResponse:
        shown = [_tools(recovery_access)]
        if recovery_access.reader.is_staff:
            shortfall = tables.shortfall(recovery_access)
            shown[:0] = [*([shortfall] if shortfall.items else []), tables.cash(recovery_access)]
        elif recovery_access.party:
            shown.insert(0, tables.balances(recovery_access))
        return page(
            request,
            "funds/recovery/overview.html",
            **frame(recovery_access),
            title="Recovery",
            figures=[(label, amount, "") for label, amount in recovery_access.headline().values()],
            prompts=prompts(recovery_access),
            tables=shown,
            closure=recovery_access.state.closure,
        )

    return _live(request, recovery_access, build)
