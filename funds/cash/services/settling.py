"""Working out what every party owes from the present state, and posting the difference. The caller holds the lock."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property, partial

from django.db import transaction
from django.db.models import Sum

from dmpsite.audit import log
from dmpsite.db import clock, locks
from funds.cash.domain.book import Book, Key, Owner, Standing
from funds.cash.domain.claims import Owed
from funds.cash.domain.fund import funds_in
from funds.cash.domain.references import new_reference
from funds.cash.extension_points import CashExtension
from funds.cash.models import Obligation, Part, Posting, Purpose
from funds.cash.services import notices
from funds.core.domain import ledger
from funds.core.domain.calendars import business_calendar, day_in_words
from funds.core.domain.ledger import Move
from funds.core.models import Account, Default, Proposal, Service


def post_moves(book: Book, moves: Iterable[tuple[int | None, Move]]) -> None:
    """Post each move under the default that has its id, or under the service alone."""
    defaults, grouped = {default.pk: default for default in book.defaults}, defaultdict(list)
    for pk, move in moves:
        grouped[pk].append(move)
    for pk, own in grouped.items():
        ledger.post(book.service, own, defaults[pk] if pk else None)


def move_for(
    book: Book, key: Key, debit: str, credit: str, amount: int, memo: str, day: date | None = None
) -> tuple[int | None, Move]:
    currency = "" if key.currency == book.service.currency else key.currency
    return key.default, Move(key.party, key.resource, debit, credit, amount, memo, day, currency)


class _Settlement:
    """One pass over a book. It keeps the book's standings in step with what it posts."""

    def __init__(self, book: Book, proposal: Proposal | None, asked_on: date | None) -> None:
        self.book, self.proposal, self.asked_on = book, proposal, asked_on or book.today
        self.before = {key: each.outstanding for key, each in book.standings.items()}
        self.changed: dict[Key, date | None] = {}  # with the due date of the change

    @cached_property
    def _next_business_day(self) -> date:
        return business_calendar(self.book.service).add(self.book.today, 1)

    def _open(self, keys: Iterable[Key]) -> None:
        service = self.book.service
        new = [
            Obligation(
                service=service,
                default_id=key.default,
                purpose=key.purpose,
                party=key.party,
                resource=key.resource,
                item=key.item,
                title=(key.title or Purpose(key.purpose).label)[:300],
                currency=key.currency or service.currency,
                reference=new_reference(),
            )
            for key in keys
            if key not in self.book.standings
        ]
        opened = map(Standing, Obligation.objects.bulk_create(new, batch_size=1000))
        self.book.standings.update((each.key, each) for each in opened)

    def _post(self, changes: Mapping[Key, tuple[int, int, date | None]]) -> bool:
        """Post changes in what is owed and set off, each with its due date. Return whether there were any."""
        if not (changes := {key: change for key, change in changes.items() if any(change[:2])}):
            return False
        self._open(changes)
        posting, rows = partial(Posting, proposal=self.proposal, posted_at=clock.now()), []
        for key, (amount, set_off, due) in changes.items():
            standing = self.book.standings[key]
            standing.owed, standing.set_off = standing.owed + amount, standing.set_off + set_off
            day = self.asked_on if key.purpose == Purpose.CONTRIBUTION else self.book.today
            rows.append(posting(obligation=standing.obligation, day=day, amount=amount, set_off=set_off, due=due))
            self.changed[key] = due or self.changed.get(key)
        Posting.objects.bulk_create(rows, batch_size=1000)
        return True

    def post_owed(self, found: Iterable[Owed], *, in_fund: bool) -> bool:
        opened = [key for key in self.book.standings if (key.purpose == Purpose.CONTRIBUTION) == in_fund]
        changes = {}
        for key, amount, due, payout_due in (
            {key: Owed(key, 0) for key in opened} | {o.key: o for o in found}
        ).values():
            change = amount - self.book.standing(key).owed
            changes[key] = change, 0, (due or self._next_business_day) if change > 0 else payout_due
        return self._post(changes)

    def post_fund(self) -> bool:
        return self.post_owed([owed for fund in funds_in(self.book) for owed in fund.owed()], in_fund=True)

    def post_set_offs(self) -> bool:
        changes = Counter({key: -each.set_off for key, each in self.book.standings.items() if each.set_off})
        for key, amount in CashExtension.collect(lambda app: (*app.set_offs(self.book), *app.last_set_offs(self.book))):
            changes[key] += amount
        post_moves(
            self.book,
            (
                move_for(
                    self.book, key, Account.SET_OFF, _held_in(key), amount, f"{Purpose(key.purpose).label}: set off"
                )
                for key, amount in changes.items()
            ),
        )
        return self._post({key: (0, amount, None) for key, amount in changes.items()})

    def news(self, told: Collection[str]) -> Iterator[tuple[Obligation, str, str]]:
        for key, due in self.changed.items():
            standing, before = self.book.standings[key], self.before.get(key, 0)
            after, obligation = standing.outstanding, standing.obligation
            if key.purpose in told or after == before:
                continue
            if after > max(before, 0):
                when = f" by {day_in_words(due)}" if due else ""
                yield obligation, "Payment due", f"Your firm is to pay{when}. Open the page for the amount."
            elif before > 0:
                subject = "Payment no longer due" if after <= 0 else "Less is due"
                yield obligation, subject, "What is no longer needed has lapsed. Open the page for the amounts."
            else:
                subject = "Money is owed to your firm" if after < before else "Less is owed to your firm"
                yield obligation, subject, "Open the page for the amount."


def _held_in(key: Key) -> str:
    return Account.REPLENISHED if key.purpose == Purpose.CONTRIBUTION else Account.PAID


def _take_into_fund(book: Book) -> None:
    """Move money that was paid beyond what was asked into the fund, as far as it has been asked for since."""
    for fund in funds_in(book):
        for place, outside in fund.outside.items():
            if (taken := min(outside, max(fund.position(place).outstanding, 0))) and (key := fund.key(*place)):
                obligation = book.standings[key].obligation
                days = [
                    *Part.objects.standing()
                    .filter(obligation=obligation)
                    .values_list("payment__value_date", flat=True),
                    *obligation.postings.values_list("day", flat=True),
                ]
                memo = "Taken into the fund from an earlier payment"
                post_moves(book, [move_for(book, key, Account.PAID, Account.REPLENISHED, taken, memo, max(days))])


def _post_calls(book: Book) -> None:
    """Bring the ledger's `called` account to what is owed. What has gone into the fund is no longer held against it."""
    wanted: Counter[tuple[int | None, str, str]] = Counter()
    keys = {}
    for key, each in book.standings.items():
        keys[place := (key.default, key.party, key.resource)] = key
        wanted[place] += each.outstanding if key.purpose == Purpose.CONTRIBUTION else each.owed
    for side, sign in (("credit", 1), ("debit", -1)):
        rows = book.transfers.filter(**{side: Account.CALLED}).order_by().values_list("default", "party", "resource")
        for default, party, resource, amount in rows.annotate(Sum("amount")):
            wanted[default, party, resource] -= sign * amount
    moves = []
    for place, amount in wanted.items():
        key = keys.get(place) or Key(place[0], Purpose.CONTRIBUTION, *place[1:])
        memo = f"{key.title or Purpose(key.purpose).label}: change in what is owed"
        moves.append(move_for(book, key, Account.RECEIVABLE, Account.CALLED, amount, memo))
    post_moves(book, moves)


def settle(
    owner: Owner, proposal: Proposal | None = None, *, told: Collection[str] = (), asked_on: date | None = None
) -> Book:
    """Post what has changed in the owner's book, tell the members, and return the book. A repeat posts nothing.

    `told` are the purposes of which the caller gives notice itself. `asked_on` is the day from which changes in
    the fund count, if that is before today.
    """
    for app in CashExtension.installed():
        app.before_settling(Book(owner), proposal)
    settlement = _Settlement(book := Book(owner), proposal, asked_on)
    settlement.post_owed(CashExtension.collect(lambda app: app.owed(book)), in_fund=False)
    # A set-off can add to the fund, and what a defaulter owes the fund can be set off.
    settlement.post_set_offs()
    if settlement.post_fund() and settlement.post_set_offs():
        settlement.post_fund()
    if book.standings:
        _take_into_fund(book)
        _post_calls(book)
    if settlement.changed:
        log.record(None, "cash.owed", "Posted what has changed in the amounts owed", book.owner, secrecy=log.NAMES)
        notices.tell(book, settlement.news(told))
    if any(app.follow_cash(book) for app in CashExtension.installed()):
        return settle(owner, proposal)
    for app in CashExtension.installed():
        app.after_settling(book)
    return Book(owner)


@transaction.atomic
def settle_service(service_id: int) -> None:
    """Settle a service's own book with no approval behind it, as an upgrade asks."""
    settle(locks.lock(Service(pk=service_id)))


def settle_all() -> None:
    """Settle each book that has an open default. An estimate changes with no approval, and a call may rest on it."""
    waiting = Default.objects.filter(state=Default.State.OPEN, obligations__isnull=False).select_related("service")
    for owner in {Book(default).owner for default in waiting.distinct()}:
        with transaction.atomic():
            locks.lock(owner if isinstance(owner, Service) else owner.service)
            settle(owner)
