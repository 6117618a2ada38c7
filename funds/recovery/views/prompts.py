"""What a reader should do next in a default's recovery, each with the page on which to do it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dmpsite.db import clock
from dmpsite.tables.pages import moment
from funds.recovery import availability
from funds.recovery.access import RecoverySight
from funds.recovery.models import Purpose
from funds.recovery.services import calls, recalls, refunds, replenishment
from funds.recovery.services.common import in_words
from funds.recovery.views.frame import tool_url, url


class Prompt(NamedTuple):
    tool: str
    text: str
    tone: str = "warn"
    label: str = ""  # of its button; none for a reader who cannot act
    url: str = ""


def _for_member(view: RecoverySight) -> Iterator[Prompt]:
    now, at = view.now, clock.now()
    for row in view.balances():
        if row["outstanding"]:
            what = f"{Purpose(row['purpose']).label}: your firm is to pay {row['outstanding']}"
            when = f"; {row['overdue']} is overdue." if row["overdue"] else f" by {in_words(row['due'])}."
            tone = "bad" if row["overdue"] else "warn"
            yield Prompt("cash_call", what + when, tone, "Say that we have paid", url(view, "recovery_advise"))
    if view.party not in now.survivors:
        return
    ballot = now.open_ballot
    if ballot and at < ballot.deadline and not ballot.votes.filter(party=view.party).exists():
        text = f"{ballot.question} The ballot closes on {moment(ballot.deadline)}."
        yield Prompt("ballot", text, "live", "Vote", url(view, "recovery_vote", ballot.pk))
    if (appeal := now.open_appeal) and now.today <= appeal.last_day:
        text = f"Voluntary payments of {view.money(appeal.shortfall)} are sought until {in_words(appeal.last_day)}."
        yield Prompt("voluntary", text, "live", "Make an offer", url(view, "recovery_offer"))
    for poll in now.home.polls.filter(deadline__gt=at):
        text = f"A quote for {poll.contract} is asked for by {moment(poll.deadline)}."
        yield Prompt("tear_up", text, "live", "Quote", url(view, "recovery_quote", poll.pk))


def _about_cash(view: RecoverySight) -> Iterator[Prompt]:
    now, money = view.now, view.money
    again = recalls.due_again(now)
    uncalled = sum(now.uncalled.values()) - again.get(Purpose.UNFUNDED, Counter()).total()
    imported_whole = view.default.defaulter_id is None and not now.is_open  # a scenario file holds no calls
    if uncalled and not imported_whole:
        text = f"{now.kit.cash_call.label} of {money(uncalled)} are charged, and have had no notice."
        if calls.barred_until(now):
            yield Prompt("cash_call", text, "bad", "Take them out of the waterfall", url(view, "recovery_bar"))
        elif obstacle := calls.obstacle(now):
            yield Prompt("cash_call", f"{text} {obstacle}", "bad")
        else:
            yield Prompt("cash_call", text, "bad", "Call them", url(view, "recovery_call"))
    if again:
        text = f"{money(sum(owed.total() for owed in again.values()))} that was given back is needed after all."
        yield Prompt("cash_call", text, "bad", "Call it again", url(view, "recovery_recall"))
    if overdue := sum(now.book.total(purpose).overdue for purpose in now.book.purposes):
        yield Prompt("cash_call", f"{money(overdue)} is overdue.", "bad", "Record payments", url(view, "recovery_pay"))
    if not now.is_open and (spare := sum(refund.released for refund in refunds.due_back(now))):
        text = f"{money(spare)} of what was called or withheld is no longer needed."
        yield Prompt("cash_call", text, "warn", "Give it back", url(view, "recovery_refund"))


def _about_the_uncovered_loss(view: RecoverySight) -> Iterator[Prompt]:
    """The step that the rulebook asks for next."""
    now, status = view.now, view.now.haircut_status
    uncovered = f"{view.money(now.result.uncovered)} is uncovered"
    hold_ballot = ("Hold a ballot", url(view, "recovery_ballot"))
    if ballot := now.open_ballot:
        text = f"A ballot is under way until {moment(ballot.deadline)}."
        yield Prompt("ballot", text, "live", "See the votes", tool_url(view, "ballot"))
    elif status and now.next_day and status.ballot_due(now.next_day) and not availability.why_not(now, "ballot"):
        if not now.extension_refused:
            text = "Haircutting has stopped, so the members must be offered a ballot."
            yield Prompt("ballot", text, "bad", *hold_ballot)
        elif now.result.uncovered:
            yield _closing(view, f"{uncovered}, and the members have not extended haircutting.")
    elif not now.result.uncovered:
        return
    elif now.kit.haircut and not availability.why_not(now, "haircut"):
        label = f"Go to {now.kit.haircut.label.lower()}"
        yield Prompt("haircut", f"{uncovered}.", "bad", label, tool_url(view, "haircut"))
    elif not now.kit.haircut and not availability.why_not(now, "ballot"):
        yield Prompt("ballot", f"{uncovered}, and a voluntary cash call would meet it.", "bad", *hold_ballot)
    elif not availability.why_not(now, "closure"):
        yield _closing(view, f"{uncovered}, and no call or haircut is left that could meet it.")


def _closing(view: RecoverySight, text: str) -> Prompt:
    return Prompt("closure", text, "bad", "Go to closure", tool_url(view, "closure"))


def _for_staff(view: RecoverySight) -> Iterator[Prompt]:
    yield from _about_cash(view)
    if view.now.open_appeal:
        yield Prompt("voluntary", "Voluntary payments are invited.", "live", "Decide", url(view, "recovery_decide"))
    if view.now.is_open:
        yield from _about_the_uncovered_loss(view)
    if owed := replenishment.to_call(view.now):
        text = f"{view.money(owed)} is due to replenish the fund, and has not been called."
        yield Prompt("replenishment", text, "warn", "Call for it", url(view, "recovery_replenish"))
    if view.settlement and view.settlement.cash:
        text = f"{view.money(view.settlement.cash)} is in hand for members' claims."
        yield Prompt("closure", text, "warn", "Pay an instalment", url(view, "recovery_instalment"))


def prompts(view: RecoverySight) -> list[Prompt]:
    if view.default.state == view.default.State.VOID:
        return []
    found = _for_staff(view) if view.sight.is_staff else _for_member(view) if view.party else ()
    may_act = view.may_settle or view.may_answer
    return [prompt if may_act else prompt._replace(label="", url="") for prompt in found]
