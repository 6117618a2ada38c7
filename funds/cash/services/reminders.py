"""Reminding members on the day that a payment is due, and on each business day that it is overdue."""

from collections.abc import Iterable

from django.db import transaction
from django.db.models import Sum

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Refused
from funds.cash.domain.book import Book, Owner, Standing
from funds.cash.models import Part, Posting, Purpose, Reminder
from funds.cash.services import notices, payments
from funds.core import access
from funds.core.domain.calendars import business_calendar
from funds.core.models import Default, Membership, Service
from funds.core.services.member_notices import notify_about

_BODY = "The clearing house has not received all that your firm is to pay. Open the page for the amount."


def _remind(book: Book, standings: Iterable[Standing], *, early: bool) -> int:
    """Remind the members that owe, none twice in a day, and return how many were reminded."""
    today = {"service": book.service, "drill": book.drill, "day": book.today}
    members = book.service.memberships.filter(status=Membership.Status.ACTIVE).values_list("code", flat=True)
    waiting = set(members) - set(Reminder.objects.filter(**today).values_list("party", flat=True))
    timed = [(each, book.timing(each)) for each in standings if each.outstanding > 0 and each.key.party in waiting]
    owing = [(each, timing) for each, timing in timed if early or (timing.due and timing.due <= book.today)]
    parties = {each.key.party for each, _ in owing}
    Reminder.objects.bulk_create(Reminder(party=party, **today) for party in sorted(parties))
    notices.tell(
        book,
        [
            (each.obligation, "Payment overdue" if when.overdue else "Reminder: payment due", _BODY)
            for each, when in owing
        ],
    )
    if any(timing.overdue for _, timing in owing):
        subject, managers = f"Payments are overdue ({book.owner})", access.role_holders(book.service, access.MANAGER)
        managers = managers.exclude(pk__in=access.blinded_staff(book.service))
        notify_about(managers, book.owner, subject, "The members have been reminded.", notices.cash_page(book.owner))
    return len(parties)


@transaction.atomic
def remind_now(user: User, owner: Owner) -> None:
    cash = payments.lock_as_recorder(user, owner)
    if not _remind(cash.book, cash.standings, early=True):
        raise Refused("Every member that owes anything has been reminded today.")
    log.record(user, "cash.reminded", "Reminded members to pay", owner)


def _owners_with_debts() -> set[Owner]:
    paid = dict(Part.objects.order_by().values_list("obligation").annotate(Sum("amount")))
    owed = Posting.objects.order_by().values_list("obligation", "obligation__service", "obligation__default")
    found = {
        (service, default)
        for pk, service, default, amount, set_off in owed.annotate(Sum("amount"), Sum("set_off"))
        if amount - set_off > paid.get(pk, 0)
    }
    return {Book(Default.objects.get(pk=pk) if pk else Service.objects.get(pk=service)).owner for service, pk in found}


def _chased(book: Book) -> list[Standing]:
    """Return what is reminded of unasked. A drill's sales are seldom settled, and a finished drill asks for nothing."""
    if not book.is_drill:
        return book.find()
    running = [default for default in book.defaults if default.is_open]
    return [each for each in book.find(defaults=running) if each.key.purpose != Purpose.SALE]


def remind_all() -> None:
    for owner in _owners_with_debts():
        with transaction.atomic():
            locks.lock((book := Book(owner)).service)
            if business_calendar(book.service).is_business_day(book.today):
                _remind(book, _chased(book), early=False)
