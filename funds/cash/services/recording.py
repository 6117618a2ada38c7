"""Checking and storing payments and their reversals. The caller holds the service's lock, and has authorised it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db import transaction

from dmpsite.db import clock, locks
from dmpsite.db.sets import Ids, Texts
from dmpsite.errors import Invalid, Refused
from funds.cash.domain import history
from funds.cash.domain.book import Book, Key, Owner, Standing
from funds.cash.domain.claims import PayoutLimit
from funds.cash.domain.fund import Fund, funds_in
from funds.cash.extension_points import CashExtension
from funds.cash.models import Part, Payment, Purpose
from funds.cash.services import notices, settling
from funds.core.domain import scenarios
from funds.core.domain.calendars import day_in_words, local_day
from funds.core.domain.ledger import Move
from funds.core.models import Account, Proposal

# The clearing house's own debts. If it pays one too much, that is a fact, and the party owes the excess back.
_MAY_BE_OVERPAID = (Purpose.SALE, Purpose.PORTED_MARGIN, Purpose.INTEREST)
_FACTS = ("value_date", "reference", "bank_reference", "identity")


class Planned(NamedTuple):
    """A payment that is not yet stored. Its parts are by the id of an obligation, all of one party and currency."""

    parts: Sequence[tuple[int, int]]
    value_date: date
    reference: str = ""
    bank_reference: str = ""
    identity: str = ""

    @property
    def amount(self) -> int:
        return sum(amount for _, amount in self.parts)


def by_id(book: Book) -> dict[int, Standing]:
    return {each.obligation.pk: each for each in book.standings.values()}


def payout_limits(book: Book, day: date | None = None) -> dict[Key, PayoutLimit]:
    """Return the lowest limit on each obligation that has any, for a payment with this value date or today's."""
    found = CashExtension.collect(lambda app: app.payout_limits(book))
    found += [limit for fund in funds_in(book) for limit in fund.payout_limits()]
    binding = [limit for limit in found if limit.from_day <= (day or book.today)]
    return {limit.key: limit for limit in sorted(binding, key=lambda limit: -limit.most)}


def payable(book: Book) -> dict[Key, int]:
    """Return how much of what the clearing house owes it may pay today."""
    if not (owed := {key: -each.outstanding for key, each in book.standings.items() if each.outstanding < 0}):
        return {}
    limits = payout_limits(book)
    return {key: min(amount, limits[key].most) if key in limits else amount for key, amount in owed.items()}


def _wrong_dates(book: Book, planned: Sequence[Planned]) -> Iterator[tuple[int, Refused]]:
    standings, defaults = by_id(book), {default.pk: default for default in book.defaults}
    past = history.of([pk for each in planned for pk, _ in each.parts if standings[pk].key.default is None])
    for index, each in enumerate(planned):
        if each.value_date > book.today:
            yield index, Invalid(f"{day_in_words(each.value_date)} has not come yet.", field="value_date")
        for pk, amount in each.parts:
            key = standings[pk].key
            if default := defaults.get(key.default or 0):
                earliest, event = local_day(default, default.declared_at), "the default was declared"
            else:
                earliest, event = past[pk].asked_from(each.value_date, amount), "it was asked for"
            if each.value_date < earliest:
                name, day = book.name_of(key.party), day_in_words(earliest)
                cause = f"{name}: the payment cannot be dated before {day}, when {event}."
                yield index, Invalid(cause, field="value_date")


def _are_alike(one: Planned, other: Planned) -> bool:
    """Return whether nothing tells apart two payments of one party, amount and value date."""
    if one.identity and other.identity:  # a batch's details may be alike in all else
        return one.identity == other.identity
    if one.bank_reference and other.bank_reference:
        return one.bank_reference == other.bank_reference
    if one.reference or other.reference:
        return one.reference.casefold() == other.reference.casefold()
    return bool(dict(one.parts).keys() & dict(other.parts).keys())


def repeats(book: Book, planned: Sequence[Planned], reversed_ids: Collection[int] = ()) -> Iterator[int]:
    """Yield the index of each planned payment that repeats one that stands, or an earlier one of these."""
    standings, known = by_id(book), defaultdict(list)
    stored = book.payments.filter(reverses=None, reversal=None, value_date__in={each.value_date for each in planned})
    stored = stored.exclude(pk__in=Ids(reversed_ids)).prefetch_related("parts")
    past = history.of({part.obligation_id for each in stored if not each.reference for part in each.parts.all()})
    for each in stored:
        # With no reference, a like amount is taken as new once more has been asked for.
        parts = [(p.obligation_id, p.amount) for p in each.parts.all() if not each.reference]
        parts = [(pk, amount) for pk, amount in parts if not past[pk].changed_since(each.recorded_at)]
        twin = Planned(parts, each.value_date, each.reference, each.bank_reference, each.identity)
        known[each.party, each.currency, each.amount, each.value_date].append(twin)
    lines = Payment.objects.standing().filter(identity__in=Texts({each.identity for each in planned} - {""}))
    lines = (lines.filter(pk__in=book.payments) if book.is_drill else lines.filter(is_drill=False)).exclude(
        pk__in=Ids(reversed_ids)
    )
    imported = set(lines.values_list("identity", flat=True))  # for whichever party, and in whichever service
    for index, one in enumerate(planned):
        key = standings[one.parts[0][0]].key
        alike = known[key.party, key.currency, one.amount, one.value_date]
        if one.identity in imported or any(_are_alike(one, other) for other in alike):
            yield index
        alike.append(one)


def _faults(book: Book, planned: Sequence[Planned], reversed_ids: Collection[int]) -> Iterator[tuple[int, Refused]]:
    yield from _wrong_dates(book, planned)
    standings = by_id(book)
    for index in repeats(book, planned, reversed_ids):
        each = planned[index]
        own = standings[each.parts[0][0]]
        what = f"{own.money(abs(each.amount))} {'from' if each.amount > 0 else 'to'} {book.name_of(own.key.party)}"
        cause = (
            f"A payment of {what} on {day_in_words(each.value_date)} is already there, with the same reference. "
            "If this is a second payment, give it a reference or bank reference of its own."
        )
        yield index, Refused(cause, code="duplicate", field="reference")


def check(book: Book, planned: Sequence[Planned], reversed_ids: Collection[int]) -> None:
    """Refuse what is wrong with these payments and reversals, apart from the limits on payouts."""
    standing = book.payments.filter(reverses=None, reversal=None, pk__in=Ids(reversed_ids)).values_list("pk", flat=True)
    if missing := set(reversed_ids) - set(standing):
        raise Refused(f"Payment {min(missing)} has already been reversed, or is not a payment here.", field="payments")
    for _, refusal in _faults(book, planned, reversed_ids):
        raise refusal


def _why_not_payable(book: Book, own: Standing, amount: int, limit: PayoutLimit | None) -> str:
    owed = max(-own.outstanding, 0)
    if limit and limit.most < min(amount, owed):
        return f"At most {own.money(limit.most)} can be paid to {book.name_of(own.key.party)} now. {limit.cause}"
    if amount > owed and not (own.key.purpose in _MAY_BE_OVERPAID and (owed or own.owed < 0)):
        return f"{own.money(amount)} is more than the {own.money(owed)} that is owed to {book.name_of(own.key.party)}."
    return ""


def _not_payable(book: Book, planned: Sequence[Planned]) -> Iterator[tuple[int, Refused]]:
    standings, paid = by_id(book), Counter[int]()
    limits = {day: payout_limits(book, day) for day in {each.value_date for each in planned if each.amount < 0}}
    for index, each in enumerate(planned):
        causes = (
            _why_not_payable(book, standings[pk], paid[pk] - amount, limits[each.value_date].get(standings[pk].key))
            for pk, amount in each.parts
        )
        if each.amount < 0 and (cause := next(filter(None, causes), "")):
            yield index, Refused(cause, code="not_payable", field="amount")
        elif each.amount < 0:
            paid.subtract(dict(each.parts))


class _Batch:
    """Payments that are stored together, against one reading of the book."""

    def __init__(self, book: Book, proposal: Proposal | None) -> None:
        self.book, self.proposal, self.standings = book, proposal, by_id(book)
        self.rows: list[tuple[Payment, list[Part]]] = []
        self.redated: list[tuple[int | None, Move]] = []
        self.outside = {fund.key(*place): x for fund in funds_in(book) for place, x in fund.outside.items()}

    def _add(self, payment: Payment, parts: list[Part]) -> None:
        key = self.standings[parts[0].obligation_id].key
        payment.service, payment.is_drill, payment.party = self.book.service, self.book.is_drill, key.party
        payment.currency, payment.amount = key.currency, sum(part.amount for part in parts)
        payment.proposal, payment.recorded_at = self.proposal, clock.now()
        for part in parts:
            own = self.standings[part.obligation_id]
            own.received += part.amount
            self.outside[own.key] = self.outside.get(own.key, 0) + part.amount - part.into_fund
        self.rows.append((payment, parts))

    def pay(self, planned: Sequence[Planned]) -> None:
        in_fund = {
            pk for each in planned for pk, _ in each.parts if self.standings[pk].key.purpose == Purpose.CONTRIBUTION
        }
        past = history.of(in_fund)
        for each in sorted(planned, key=lambda each: each.value_date):
            parts = [Part(obligation_id=pk, amount=amount) for pk, amount in each.parts]
            for part in (part for part in parts if part.obligation_id in in_fund):
                own, then = self.standings[part.obligation_id], past[part.obligation_id]
                if part.amount < 0:
                    part.into_fund = min(part.amount + self.outside.get(own.key, 0), 0)
                else:
                    asked_then = then.owed_on(each.value_date) - own.paid if each.value_date < self.book.today else 0
                    part.into_fund = min(part.amount, max(own.outstanding, asked_then, 0))
            self._add(Payment(**{name: getattr(each, name) for name in _FACTS}), parts)

    def reverse(self, ids: Collection[int]) -> None:
        for old in Payment.objects.filter(pk__in=Ids(ids)).order_by("-pk").prefetch_related("parts"):
            parts = [
                Part(obligation_id=p.obligation_id, amount=-p.amount, into_fund=-p.into_fund) for p in old.parts.all()
            ]
            for part in parts:
                if (key := self.standings[part.obligation_id].key).purpose == Purpose.CONTRIBUTION:
                    # What stayed outside at first may have been taken into the fund, or paid back, since.
                    part.into_fund = min(part.into_fund, part.amount + self.outside.get(key, 0))
            for part, undone in zip(parts, old.parts.all(), strict=True):
                self._date_later_steps(part, -undone.into_fund - part.into_fund, old.value_date)
            self._add(Payment(reverses=old, **{name: getattr(old, name) for name in (*_FACTS, "in_ledger")}), parts)

    def _date_later_steps(self, part: Part, amount: int, value_date: date) -> None:
        """Keep money in the fund until the days on which this much of a reversed payment was taken in or paid back.

        The reversal takes all of it out from the value date, when it was still outside, and interest would follow that.
        """
        key = self.standings[part.obligation_id].key
        steps = self.book.transfers.filter(
            default=key.default, party=key.party, resource=key.resource, debit=Account.PAID, value_date__gt=value_date
        )
        memo = f"{key.title}: reversed from the day on which it was used"
        for day, size in steps.order_by("-pk").values_list("value_date", "amount") if amount > 0 else ():
            moved = min(size, amount)
            amount -= moved
            self.redated += [
                settling.move_for(self.book, key, Account.CASH, Account.REPLENISHED, x, memo, on)
                for x, on in ((moved, value_date), (-moved, day))
            ]

    def _moves(self) -> Iterator[tuple[int | None, Move]]:
        yield from self.redated
        for payment, parts in self.rows:
            verb = "reversed" if payment.reverses_id else "received" if payment.amount > 0 else "paid"
            for part in parts if payment.in_ledger else ():
                key = self.standings[part.obligation_id].key
                memo = f"{key.title}: {verb}"
                for account, amount in (
                    (Account.REPLENISHED, part.into_fund),
                    (Account.PAID, part.amount - part.into_fund),
                ):
                    yield settling.move_for(self.book, key, Account.CASH, account, amount, memo, payment.value_date)

    def store(self) -> None:
        Payment.objects.bulk_create([payment for payment, _ in self.rows], batch_size=500)
        for payment, parts in self.rows:
            for part in parts:
                part.payment = payment
        Part.objects.bulk_create([part for _, parts in self.rows for part in parts], batch_size=1000)
        settling.post_moves(self.book, self._moves())
        notices.tell(
            self.book,
            (
                (self.standings[part.obligation_id].obligation, _subject(payment), _BODY)
                for payment, parts in self.rows
                for part in parts
            ),
        )


_BODY = "Open the page for what your firm has paid and still owes."


def _subject(payment: Payment) -> str:
    if payment.reverses_id:
        return "A payment has been reversed"
    return "Your payment has been received" if payment.amount > 0 else "Your firm has been paid"


def _counted_in_openings(book: Book, obligation_ids: Collection[int]) -> dict[int, Counter[tuple[str, str]]]:
    """Return how much of these balances' payments each live default opens with, going by their value dates."""
    standings, past = by_id(book), history.of(obligation_ids)
    places = {pk: (standings[pk].key.party, standings[pk].key.resource) for pk in obligation_ids}
    return {
        default.pk: Counter(
            {
                place: past[pk].in_fund_at(default.declared_at, local_day(default, default.declared_at))
                for pk, place in places.items()
            }
        )
        for default in book.defaults
    }


def _opening_entries(book: Book) -> Counter[tuple[str, str]]:
    """Return the part of what was paid into each live balance that no payment brought."""
    fund = Fund(book)
    return Counter(
        {
            place: fund.paid_in[place] + fund.outside[place] - book.standing(fund.key(*place)).paid
            for place in {*fund.paid_in, *fund.outside}
        }
    )


def _store(owner: Owner, proposal: Proposal | None, planned: Sequence[Planned], reversed_ids: Collection[int]) -> None:
    book = Book(owner)
    batch = _Batch(book, proposal)
    batch.reverse(reversed_ids)
    batch.pay(planned)
    live = {s.obligation.pk for s in book.find([Purpose.CONTRIBUTION]) if s.key.default is None}
    touched = live & {part.obligation_id for _, parts in batch.rows for part in parts}
    before = _counted_in_openings(book, touched)
    batch.store()
    changes = _counted_in_openings(book, touched)
    entered = _opening_entries(Book(owner)) if touched and before else Counter()
    for pk, counted in before.items():
        # An opening is never below zero, so a payment first makes up for a reversed receipt that had been repaid.
        for place, then in counted.items():
            changes[pk][place] = max(entered[place] + changes[pk][place], 0) - max(entered[place] + then, 0)
    scenarios.shift_openings(book.defaults, changes, "A payment counts from its value date.", proposal)
    settling.settle(owner, proposal)


def record(
    owner: Owner, proposal: Proposal | None, planned: Sequence[Planned], reversed_ids: Collection[int] = ()
) -> None:
    """Store reversals and receipts, and then the payouts that those leave room for. Refuse all if one is wrong."""
    check(Book(owner), planned, reversed_ids)
    receipts, payouts = [each for each in planned if each.amount > 0], [each for each in planned if each.amount < 0]
    if receipts or reversed_ids:
        _store(owner, proposal, receipts, reversed_ids)
    if payouts:
        for _, refusal in _not_payable(Book(owner), payouts):
            raise refusal
        _store(owner, proposal, payouts, ())


def refusals(owner: Owner, planned: Sequence[Planned], reversed_ids: Collection[int]) -> dict[int, str]:
    """Return why `record` would refuse these payments, by their index. The limits on payouts are tried last."""
    book = Book(owner)
    found = {index: refusal.message for index, refusal in _faults(book, planned, reversed_ids)}
    if found or all(each.amount > 0 for each in planned):
        return found
    with transaction.atomic():
        locks.lock(book.service)
        record(owner, None, [each for each in planned if each.amount > 0], reversed_ids)
        found = {index: refusal.message for index, refusal in _not_payable(Book(owner), planned)}
        transaction.set_rollback(True)
    return found


def record_fund_payments(
    owner: Owner,
    proposal: Proposal | None,
    places: Iterable[tuple[str, str]],
    reference: str = "",
    day: date | None = None,
) -> None:
    """Settle the book, and record all that is then outstanding on these balances as paid, on `day` or else today."""
    book = settling.settle(owner, proposal, told=[Purpose.CONTRIBUTION], asked_on=day)
    fund, parts = Fund(book), defaultdict(list)
    for place in places:
        if (own := book.standing(fund.key(*place))).outstanding:
            parts[place[0], own.outstanding > 0].append((own.obligation.pk, own.outstanding))
    record(owner, proposal, [Planned(each, day or book.today, reference) for each in parts.values()])
