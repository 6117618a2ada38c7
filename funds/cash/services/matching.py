"""Working out what each line of a table of payments or a bank's statement is for. Nothing is stored."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from functools import cached_property

from dmpsite.db.sets import Ids
from dmpsite.money import Money
from dmpsite.tables.payments.identity import Recorded, is_given
from dmpsite.tables.results import Row
from dmpsite.web.fields import LARGEST_AMOUNT
from funds.cash.access import CashAccess
from funds.cash.domain import lines as known_lines
from funds.cash.domain.book import Standing
from funds.cash.domain.references import near_misses, quoted_in
from funds.cash.models import Payment
from funds.cash.services import payments, recording
from funds.cash.services.payments import LONGEST_REFERENCE, Entered
from funds.core.domain.calendars import day_in_words
from funds.core.models import Proposal
from funds.uploads.targets import LEAVE_OUT


class State(StrEnum):
    OPEN = "open"  # for the user to assign
    MATCHED = "matched"
    RETURN = "return"  # of a receipt that stands, which it reverses
    KNOWN = "known"
    LEFT_OUT = "left_out"


@dataclass
class Line:
    row: Row
    state: State = State.OPEN
    note: str = ""
    standings: Sequence[Standing] = field(default_factory=list)
    reverses: Payment | None = None
    excess: int = 0

    @property
    def amount(self) -> int:
        return int(self.row["amount"])

    @property
    def money(self) -> Money:
        return Money(self.amount, self.row["currency"])

    @property
    def day(self) -> date:
        value_date: date = self.row["date"]
        return value_date

    def text(self, column: str) -> str:
        return str(self.row.get(column, "") or "")

    @property
    def entered(self) -> Entered:
        reference, bank = (self.text(name)[:LONGEST_REFERENCE] for name in ("reference", "bank_reference"))
        paid_for = payments.references_of(self.standings)
        return Entered(paid_for, self.amount, self.day, reference, bank * is_given(bank), self.row.identity)

    def mark(self, state: State, note: str = "") -> None:
        self.state, self.note = state, note


class _Unmatched(Exception):
    """The reason why a line is left for the user to assign."""


class _Matcher:
    def __init__(self, cash: CashAccess, rows: Sequence[Row]) -> None:
        self.cash, self.book, self.lines = cash, cash.book, [Line(row) for row in rows]
        self.by_reference = {each.obligation.reference: each for each in cash.standings}
        self.by_party: dict[str, list[Standing]] = defaultdict(list)
        for each in cash.standings:
            self.by_party[each.key.party].append(each)
        self.left = Counter({each.key: each.outstanding for each in cash.standings})
        # The payments that a line may return or repeat, by party and amount. Each accounts for one line.
        self.stored: dict[tuple[str, int], list[Payment]] = defaultdict(list)
        self.waiting = known_lines.proposals(self.book, Proposal.State.PENDING)
        self.being_reversed = {pk for each in self.waiting for pk in each.payload["reversals"]}
        proposed = [each for proposal in self.waiting for each in payments.planned_in(proposal)]
        self.proposed = [each.identity for each in proposed if each.identity]
        # What was entered by hand and waits for approval, by its first obligation and its amount.
        self.entered = Counter((each.parts[0][0], each.amount) for each in proposed if not each.identity)
        sizes = {abs(line.amount) for line in self.lines if abs(line.amount) <= LARGEST_AMOUNT}
        alike = cash.payments().filter(reverses=None, reversal=None, amount__in=Ids([*sizes, *(-x for x in sizes)]))
        for payment in alike.prefetch_related("parts").iterator(chunk_size=2000):
            self.stored[payment.party, payment.amount].append(payment)
        self.reported: set[int] = set()  # the payments that a line of this file has been taken for
        self.receipts: dict[tuple[str, int], list[Line]] = defaultdict(list)

    def mark_known(self) -> None:
        standing = list(known_lines.standing_payments(self.book, {line.day for line in self.lines}))
        recorded = dict(zip(known_lines.identities_of(standing), standing, strict=True))
        notes = dict.fromkeys([*self.proposed, *known_lines.returned(self.waiting)], "It waits for approval.")
        returned = known_lines.returned(known_lines.proposals(self.book, Proposal.State.APPROVED))
        notes |= dict.fromkeys(returned, "It is recorded as returned by the bank.")
        notes |= dict.fromkeys(recorded, "It is already recorded.")
        found = Recorded(notes).find([line.row.identity for line in self.lines])
        for line, twin in zip(self.lines, found, strict=True):
            if twin:
                line.mark(State.KNOWN, notes[twin])
                self.reported |= {recorded[twin].pk} if twin in recorded else set()

    def _of_party(self, line: Line, party: str) -> list[Standing]:
        """Return all that a party has outstanding in a line's currency and direction, with what is due first."""
        own = [s for s in self.by_party[party] if s.key.currency == line.money.currency]
        if not (found := [each for each in own if self.left[each.key] * line.amount > 0]):
            way = "owes" if line.amount > 0 else "is owed"
            raise _Unmatched(f"{party} {way} nothing here in {line.money.currency}. Give an obligation's reference.")
        return sorted(found, key=lambda each: self.book.timing(each).due or date.max)

    @cached_property
    def _by_near_miss(self) -> dict[str, Standing]:
        return {miss: each for reference, each in self.by_reference.items() for miss in near_misses(reference)}

    def _hint(self, unknown: str) -> str:
        for miss in near_misses(unknown):
            if like := self._by_near_miss.get(miss):
                whose = f"{self.cash.name_of(like.key.party)}, {like.key.title}"
                return f" It may be a slip for {like.obligation.reference} ({whose})."
        return ""

    def _quoted(self, line: Line, text: str) -> list[Standing]:
        if not (references := quoted_in(text)):
            raise _Unmatched("It quotes no obligation's reference.")
        if unknown := [each for each in references if each not in self.by_reference]:
            raise _Unmatched(f"No obligation here has the reference {unknown[0]}.{self._hint(unknown[0])}")
        found = [self.by_reference[each] for each in references]
        if len({each.key.party for each in found}) > 1:
            raise _Unmatched("It quotes the references of more than one party. Record each party's part by hand.")
        if other := [each.key.currency for each in found if each.key.currency != line.money.currency]:
            raise _Unmatched(f"It is in {line.money.currency}, but the obligation is in {other[0]}.")
        return found

    def _obligations(self, line: Line, assigned: str, by_member: bool) -> list[Standing]:
        member = line.text("member")
        if assigned in self.by_party:
            return self._of_party(line, assigned)
        if assigned and not quoted_in(assigned):
            raise _Unmatched(f"“{assigned}” is neither an obligation's reference nor the id of a party that has one.")
        if by_member and member and not assigned and not quoted_in(line.text("reference")):
            return self._of_party(line, member)
        found = self._quoted(line, assigned or line.text("reference"))
        if member and not assigned and member != found[0].key.party:
            raise _Unmatched(f"Its member is {member}, but it quotes a reference of {found[0].key.party}.")
        return found

    def _payments_like(self, line: Line, amount: int) -> list[Payment]:
        ids = {each.obligation.pk for each in line.standings}
        return [
            each
            for each in self.stored[line.standings[0].key.party, amount]
            if each.pk not in self.being_reversed and any(part.obligation_id in ids for part in each.parts.all())
        ]

    def _is_return(self, line: Line) -> bool:
        """Take a debit for the bank's return of a receipt of that amount, if there is one."""
        for receipt in reversed(alike := self.receipts[line.standings[0].key.party, -line.amount]):
            if receipt.standings == line.standings:
                alike.remove(receipt)
                self.left[receipt.standings[0].key] += receipt.amount
                receipt.mark(State.LEFT_OUT, f"The bank returned it in row {line.row.number}.")
                line.mark(State.LEFT_OUT, f"It returns row {receipt.row.number}, so neither is recorded.")
                return True
        for payment in self._payments_like(line, -line.amount):
            if payment.value_date <= line.day:
                self.being_reversed.add(payment.pk)
                for each in line.standings:
                    self.left[each.key] += sum(
                        part.amount for part in payment.parts.all() if part.obligation_id == each.obligation.pk
                    )
                line.reverses = payment
                line.mark(State.RETURN, f"It is taken as the bank's return of payment {payment.pk}, and reverses it.")
                return True
        return False

    def _doubt(self, line: Line, left: int) -> None:
        """Hold back a line that staff may have entered by hand, or that goes the wrong way. Assigning it overrules."""
        for each in self._payments_like(line, line.amount):
            told_apart = each.bank_reference and is_given(line.text("bank_reference"))
            is_alike = each.value_date == line.day or abs(line.amount) > left
            if is_alike and not (each.identity or told_apart or each.pk in self.reported):
                self.reported.add(each.pk)
                what = f"payment {each.pk} of {day_in_words(each.value_date)}, which was entered by hand"
                raise _Unmatched(f"It may be {what}. Assign it only if it is a second payment.")
        for alike in ((each.obligation.pk, line.amount) for each in line.standings):
            if self.entered[alike]:
                self.entered[alike] -= 1
                raise _Unmatched("A payment of this amount waits for approval. Assign it only if it is a second one.")
        is_payout = all(each.owed < 0 for each in line.standings)
        if line.amount > 0 and is_payout and sum(each.paid_out for each in line.standings) < line.amount:
            raise _Unmatched("It was received, but on this obligation the clearing house is to pay.")

    def _other_party_quoted(self, line: Line) -> str:
        quoted = (self.by_reference.get(each) for each in quoted_in(line.text("reference")))
        others = [each.key.party for each in quoted if each and each.key.party != line.standings[0].key.party]
        return f"It quotes a reference of {self.cash.name_of(others[0])}." if others else ""

    def match(self, line: Line, assigned: str, by_member: bool) -> None:
        if abs(line.amount) > LARGEST_AMOUNT:
            raise _Unmatched("It is more than the book can hold.")
        line.standings = self._obligations(line, assigned, by_member)
        sign = 1 if line.amount > 0 else -1
        left = sum(max(sign * self.left[each.key], 0) for each in line.standings)
        if line.amount < 0 and left < -line.amount and self._is_return(line):
            return
        if not assigned:
            self._doubt(line, left)
        rest = abs(line.amount)
        for each in line.standings:
            part = rest if each is line.standings[-1] else min(rest, max(sign * self.left[each.key], 0))
            self.left[each.key], rest = self.left[each.key] - sign * part, rest - part
        line.mark(State.MATCHED, self._other_party_quoted(line) if assigned else "")
        self.receipts[line.standings[0].key.party, line.amount].append(line)

    def hold_back_refused(self) -> None:
        """Reopen each line that the book would refuse. That changes how the rest are spread, so those are retried."""
        reversals = [line.reverses.pk for line in self.lines if line.reverses]
        while matched := [line for line in self.lines if line.state == State.MATCHED]:
            planned = payments.plan(self.cash, [line.entered for line in matched], reversals)
            for index, cause in (refused := recording.refusals(self.cash.owner, planned, reversals)).items():
                matched[index].mark(State.OPEN, cause)
            if not refused:
                for line, excess in zip(matched, payments.excesses(self.book, planned, reversals), strict=True):
                    line.excess = excess
                return


def match(cash: CashAccess, rows: Sequence[Row], assigned: Mapping[int, str], *, by_member: bool) -> list[Line]:
    """Return what becomes of each of one file's rows. `assigned` has the user's own word on some, by their numbers."""
    matcher = _Matcher(cash, rows)
    matcher.mark_known()
    # A bank may list the latest first, and a return is known by the receipt before it.
    for line in sorted(matcher.lines, key=lambda line: (line.day, line.amount < 0)):
        if line.state == State.KNOWN:
            continue
        if (word := assigned.get(line.row.number, "")) == LEAVE_OUT:
            line.mark(State.LEFT_OUT, "You left it out.")
            continue
        try:
            matcher.match(line, word, by_member)
        except _Unmatched as cause:
            line.mark(State.OPEN, str(cause))
    matcher.hold_back_refused()
    return matcher.lines
