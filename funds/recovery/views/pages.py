"""A page for each tool: its terms, whether it can be used, and what it has done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.views.decorators.http import require_safe

from dmpsite.db import clock
from dmpsite.slots import Entry
from dmpsite.tables.table import Badge, Cell, Column, Link, Table
from dmpsite.web.charts import Chart
from dmpsite.web.pages import live_page, page
from funds.core import slots
from funds.core.views.frames import default_facts
from funds.engine.recovery.haircut_limits import REASONS
from funds.recovery import availability, charts, holdings, tables, words
from funds.recovery.access import RecoverySight
from funds.recovery.services import refunds
from funds.recovery.services.haircuts import purpose_of
from funds.recovery.views.frame import frame, tool_url, url, view_for
from funds.recovery.views.prompts import prompts

Source = Callable[[RecoverySight], Table]


@dataclass
class Content:
    public: Sequence[Source] = ()
    by_member: Sequence[Source] = ()  # left out for a reader who sees no member's figures
    starts: Sequence[Entry] = ()  # buttons for when the tool is available
    actions: Sequence[Entry] = ()  # buttons whether it is or not
    facts: list[tuple[str, Cell]] = field(default_factory=list)
    remind: bool = False
    chart: Chart | None = None


def _live(request: HttpRequest, view: RecoverySight, build: Callable[[], HttpResponse]) -> HttpResponse:
    estimates = slots.UNSOLD(view.default) if view.sight.is_staff else ()
    # Deadlines and due dates pass without a row changing.
    facts = default_facts(view.sight), view.facts(), estimates, f"{clock.now():%d%H%M}"
    return live_page(request, facts, build, every=60)


def _tool_page(tool: str, content: Callable[[RecoverySight], Content]) -> Callable[..., HttpResponse]:
    @require_safe
    def show(request: HttpRequest, pk: int) -> HttpResponse:
        view = view_for(request, pk, tool)

        def build() -> HttpResponse:
            terms, made = view.now.kit.tools[tool], content(view)
            reason = availability.why_not(view.now, tool) if view.sight.is_staff else None
            sources = [*made.public, *(made.by_member if view.everyone or view.party else ())]
            waiting = [prompt for prompt in prompts(view) if prompt.tool == tool and prompt.url != request.path]
            buttons = [*(() if reason else made.starts), *made.actions] if view.may_settle else []
            return page(
                request,
                "funds/recovery/tool.html",
                **frame(view, tool),
                title=terms.label,
                lead=words.describe(terms, view.default.currency),
                reason=None if tool == "closure" and view.settlement else reason,
                prompts=waiting,
                entries=[entry for entry in buttons if entry.url not in {prompt.url for prompt in waiting}],
                remind=view.may_settle and made.remind and url(view, "recovery_remind"),
                details=made.facts,
                drawn=made.chart,
                tables=[source(view) for source in sources],
            )

        return _live(request, view, build)

    return show


def _upload(view: RecoverySight, label: str, target: str, primary: bool = True) -> Entry:
    return Entry(label, reverse("upload", args=[target, view.default.pk]), primary=primary)


def _cash(view: RecoverySight) -> Content:
    book, actions = view.now.book, []
    if book.purposes:
        actions.append(Entry("Record payments", url(view, "recovery_pay")))
    if view.may_settle and refunds.due_back(view.now):
        actions.append(Entry("Give back what is not needed", url(view, "recovery_refund")))
    return Content(
        public=[tables.cash] if view.sight.is_staff else [],
        by_member=[tables.balances, tables.advices, tables.limits, tables.demands, tables.payments],
        starts=[Entry("Make a call", url(view, "recovery_call"), primary=True)],
        actions=actions,
        remind=any(book.total(purpose).outstanding for purpose in book.purposes),
    )


def _voluntary(view: RecoverySight) -> Content:
    starts = [] if view.now.open_appeal else [Entry("Invite offers", url(view, "recovery_appeal"), primary=True)]
    return Content([tables.appeals], [tables.offers], starts)


def _haircuts(view: RecoverySight) -> Content:
    now, status, facts = view.now, view.now.haircut_status, list[tuple[str, Cell]]()
    if status and now.days:
        facts = [("Began", status.began or "Not yet: nothing has been uncovered")]
        if status.reason:
            facts += [("First day without it", status.stops_on), ("Because", REASONS[status.reason].capitalize())]
        if now.is_open and now.next_day and not status.stopped(now.next_day):
            facts.append(("Next day to enter", now.next_day))
        if view.sight.is_staff:
            # The two differ while a call is unpaid, and until the day's loss has been recorded as an event.
            facts.append(("Taken from members so far", view.money(sum(now.haircut_days[-1].borne.values()))))
            facts.append(("Needed by the losses recorded", view.money(now.charged(purpose_of(now)).total())))
    actions = [Entry("Withdraw the last day", url(view, "recovery_withdraw"))] if now.days and now.is_open else []
    starts = [_upload(view, "Enter cash flows", "flows")]
    return Content(
        [tables.days], [tables.burdens, tables.accounts], starts, actions, facts, chart=charts.haircuts(view)
    )


def _ballots(view: RecoverySight) -> Content:
    return Content(
        [tables.ballots], [tables.votes], [Entry("Hold a ballot", url(view, "recovery_ballot"), primary=True)]
    )


def _tear_ups(view: RecoverySight) -> Content:
    if view.now.kit.tear_up and view.now.kit.tear_up.method == "contracts":
        return Content([tables.tear_ups], [tables.tear_up_parts], [_upload(view, "Terminate contracts", "contracts")])
    starts = [
        Entry("Tear up a position", url(view, "recovery_tear_up"), primary=True),
        Entry("Ask members for quotes", url(view, "recovery_poll")),
    ]
    return Content([tables.tear_ups, tables.polls], [tables.tear_up_parts, tables.quotes], starts)


def _closure(view: RecoverySight) -> Content:
    if (settlement := view.settlement) is None:
        close = Entry("Close the service", url(view, "recovery_close"), primary=True)
        return Content(
            by_member=[tables.net_sums], starts=[close, _upload(view, "Close it from a file", "close-out", False)]
        )
    facts: list[tuple[str, Cell]] = [("Closed on", settlement.closure.day)]
    if view.sight.is_staff:
        facts += [
            ("Members' claims", view.money(settlement.claims.total())),
            ("Paid out", view.money(settlement.paid.total())),
            ("Not yet paid in", view.money(settlement.awaited)),
            ("Lost, unless recovered", view.money(settlement.lost)),
            ("Cash in hand", view.money(settlement.cash)),
        ]
    actions = [Entry("Record payments", url(view, "recovery_pay"))]
    if settlement.cash or settlement.contributions_left():
        actions.insert(0, Entry("Pay an instalment", url(view, "recovery_instalment")))
    return Content(by_member=[tables.net_sums, tables.payouts], actions=actions, facts=facts)


def _replenishment(view: RecoverySight) -> Content:
    terms, floor = view.now.kit.replenishment, holdings.fund_floor(view.now)
    facts: list[tuple[str, Cell]] = []
    if terms and terms.method == "to_floor" and floor is not None:
        facts.append(("The fund's floor", view.money(floor)))
    facts.append(("Payments are under", Link(words.PAGES["cash_call"][0], tool_url(view, "cash_call"))))
    starts = [Entry("Call for replenishment", url(view, "recovery_replenish"), primary=True)]
    return Content(by_member=[tables.holdings], starts=starts, facts=facts)


cash = _tool_page("cash_call", _cash)
voluntary = _tool_page("voluntary", _voluntary)
haircuts = _tool_page("haircut", _haircuts)
ballots = _tool_page("ballot", _ballots)
tear_ups = _tool_page("tear_up", _tear_ups)
closure = _tool_page("closure", _closure)
replenishment = _tool_page("replenishment", _replenishment)


def _tools(view: RecoverySight) -> Table:
    columns = [Column("Tool", lambda row: Link(row["label"], tool_url(view, row["tool"])))]
    if view.sight.is_staff:
        columns += [
            Column("Now", lambda row: Badge("Not available") if row["why_not"] else Badge("Available", "good")),
            Column("Why not", lambda row: row["why_not"]),
        ]
    else:
        columns.append(Column("Terms", lambda row: row["terms"]))
    return Table("tools", f"The tools of {view.default.rules.title}", columns, words.tools(view))


@require_safe
def overview(request: HttpRequest, pk: int) -> HttpResponse:
    view = view_for(request, pk)

    def build() -> HttpResponse:
        own = [tables.cash(view)] if view.sight.is_staff else [tables.balances(view)] if view.party else []
        figures = [(label, amount, "") for label, amount in view.headline().values()]
        context = {"figures": figures, "prompts": prompts(view), "tables": [*own, _tools(view)]}
        return page(
            request,
            "funds/recovery/overview.html",
            **frame(view),
            **context,
            title="Recovery",
            closure=view.now.closure,
        )

    return _live(request, view, build)
