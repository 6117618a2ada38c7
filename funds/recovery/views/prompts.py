"""Prompts that say what a reader should do next in a default's recovery, each with the page on which to do it."""

from collections.abc import Iterator
from typing import NamedTuple

from dmpsite.db import clock
from dmpsite.tables.pages import moment
from dmpsite.web.elements import Entry
from funds.core.domain.calendars import day_in_words
from funds.recovery.access import RecoveryAccess
from funds.recovery.domain import availability
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Purpose
from funds.recovery.services import calls, closure, refunds, replenishment
from funds.recovery.views.frame import url

_ADVISE = "Say that we have paid", "recovery_advise"


class Prompt(NamedTuple):
    tool: str
    text: str
    tone: str = "warn"
    label: str = ""  # of its button; none for a reader who cannot act
    route: str = ""  # of the button's page
    about: tuple[int, ...] = ()  # the ballot's or poll's id, for a route that takes one
    url: str = ""  # `prompts` makes it from the route


def _for_member(recovery_access: RecoveryAccess) -> Iterator[Prompt]:
    recovery, at = recovery_access.state, clock.now()
    for row in recovery_access.balances():
        if row["outstanding"].minor < 0:
            owed = recovery_access.money(-row["outstanding"].minor)
            yield Prompt("cash_call", f"{Purpose(row['purpose']).label}: your firm is owed {owed} back.", "live")
        elif row["outstanding"] and row["due"]:
            what = f"{Purpose(row['purpose']).label}: your firm is to pay {row['outstanding']}"
            when = f"; {row['overdue']} is overdue." if row["overdue"] else f" by {day_in_words(row['due'])}."
            tone = "bad" if row["overdue"] else "warn"
            yield Prompt("cash_call", what + when, tone, *_ADVISE)
    if recovery_access.party not in recovery.survivors:
        return
    ballot = recovery.open_ballot
    if ballot and at < ballot.deadline and not ballot.votes.filter(party=recovery_access.party).exists():
        text = f"{ballot.question} The ballot closes on {moment(ballot.deadline)}."
        yield Prompt("ballot", text, "live", "Vote", "recovery_vote", (ballot.pk,))
    if (appeal := recovery.open_appeal) and recovery.today <= appeal.last_day:
        shortfall = recovery_access.money(appeal.shortfall)
        text = f"Voluntary payments of {shortfall} are sought until {day_in_words(appeal.last_day)}."
        yield Prompt("voluntary", text, "live", "Make an offer", "recovery_offer")
    for poll in recovery.posted_in.polls.filter(deadline__gt=at):
        text = f"A quote for {poll.contract} is asked for by {moment(poll.deadline)}."
        yield Prompt("tear_up", text, "live", "Quote", "recovery_quote", (poll.pk,))


def _about_cash(recovery: RecoveryState) -> Iterator[Prompt]:
    money = recovery.default.money
    uncalled = sum(recovery.uncalled.values())
    imported_whole = recovery.default.defaulter_id is None and not recovery.is_open  # a scenario file holds no calls
    if uncalled and not imported_whole:
        text = f"{recovery.kit.cash_call.label} of {money(uncalled)} are charged, and have had no notice."
        if calls.barred_until(recovery):
            yield Prompt("cash_call", text, "bad", "Take them out of the waterfall", "recovery_bar")
        elif obstacle := calls.why_charges_cannot_be_called(recovery):
            yield Prompt("cash_call", f"{text} {obstacle}", "bad")
        else:
            yield Prompt("cash_call", text, "bad", "Call them", "recovery_call")
    if overdue := sum(recovery.book.total(purpose).overdue for purpose in recovery.book.purposes):
        yield Prompt("cash_call", f"{money(overdue)} is overdue.", "bad", "Record payments", "default_cash_record")
    if owed := refunds.owed_back(recovery):
        text = f"{money(-sum(each.outstanding for each, _ in owed))} of what was paid or withheld is owed back."
        if any(payable for _, payable in owed):
            yield Prompt("cash_call", text, "warn", "Give it back", "recovery_refund")
        else:
            yield Prompt("cash_call", f"{text} It waits for money that has not arrived.")


def _about_the_uncovered_loss(recovery: RecoveryState) -> Iterator[Prompt]:
    """Yield a prompt for the step that the rulebook asks for next."""
    status, next_day = recovery.haircut_status, recovery.next_day
    uncovered = f"{recovery.default.money(recovery.result.uncovered)} is uncovered"
    hold_ballot = ("Hold a ballot", "recovery_ballot")
    if ballot := recovery.open_ballot:
        text = f"A ballot is under way until {moment(ballot.deadline)}."
        yield Prompt("ballot", text, "live", "See the votes", "recovery_ballots")
    elif status and next_day and status.ballot_due(next_day) and not availability.why_not(recovery, "ballot"):
        if not recovery.extension_refused:
            text = "Haircutting has stopped, so the members must be offered a ballot."
            yield Prompt("ballot", text, "bad", *hold_ballot)
        elif recovery.result.uncovered:
            yield _closing(f"{uncovered}, and the members have not extended haircutting.")
    elif not recovery.result.uncovered:
        return
    elif recovery.kit.haircut and not availability.why_not(recovery, "haircut"):
        label = f"Go to {recovery.kit.haircut.label.lower()}"
        yield Prompt("haircut", f"{uncovered}.", "bad", label, "recovery_haircuts")
    elif not recovery.kit.haircut and not availability.why_not(recovery, "ballot"):
        yield Prompt("ballot", f"{uncovered}, and a voluntary cash call would meet it.", "bad", *hold_ballot)
    elif not availability.why_not(recovery, "closure"):
        yield _closing(f"{uncovered}, and no call or haircut is left that could meet it.")


def _closing(text: str) -> Prompt:
    return Prompt("closure", text, "bad", "Go to closure", "recovery_closure")


def _for_staff(recovery_access: RecoveryAccess) -> Iterator[Prompt]:
    recovery, money = recovery_access.state, recovery_access.money
    yield from _about_cash(recovery)
    if recovery.open_appeal:
        yield Prompt("voluntary", "Voluntary payments are invited.", "live", "Decide", "recovery_decide")
    if recovery.is_open:
        yield from _about_the_uncovered_loss(recovery)
    if owed := replenishment.amount_left_to_replenish(recovery):
        text = f"{money(owed)} is due to replenish the fund, and has not been called."
        yield Prompt("replenishment", text, "warn", "Call for it", "recovery_replenish")
    if (settlement := recovery_access.settlement) and (cash := sum(closure.in_hand(settlement).values())):
        text = f"{money(cash)} is in hand for members' claims."
        yield Prompt("closure", text, "warn", "Pay an instalment", "recovery_instalment")


def prompts(recovery_access: RecoveryAccess) -> list[Prompt]:
    is_staff, default = recovery_access.reader.is_staff, recovery_access.default
    if default.state == default.State.VOID or not (is_staff or recovery_access.party):
        return []
    found = _for_staff(recovery_access) if is_staff else _for_member(recovery_access)
    if not (recovery_access.may_settle or recovery_access.may_answer):
        return [prompt._replace(label="") for prompt in found]
    return [each._replace(url=url(recovery_access, each.route, *each.about)) if each.route else each for each in found]


def advice_button(recovery_access: RecoveryAccess) -> list[Entry]:
    label, route = _ADVISE
    owes = recovery_access.may_answer and any(row["outstanding"].minor > 0 for row in recovery_access.balances())
    return [Entry(label, url(recovery_access, route))] if owes else []
