"""Reminding members on the day that a payment is due, and on each business day that it is overdue."""

from django.db import transaction
from django.db.models import QuerySet, Sum

from dmpsite.accounts.models import User
from dmpsite.audit import log
from dmpsite.db import locks
from dmpsite.errors import Refused
from funds.core.models import Default
from funds.recovery.domain.state import RecoveryState
from funds.recovery.models import Demand, Payment, Reminder
from funds.recovery.services import common


def _remind(recovery: RecoveryState, *, early: bool) -> int:
    """Remind the members that owe, none twice in a day, and return how many were reminded."""
    default, owing = recovery.posted_in, dict[str, bool]()
    done = set(default.reminders.filter(day=recovery.today).values_list("party", flat=True))
    members = set(recovery.members) - done
    for purpose in recovery.book.purposes:
        for party, balance in recovery.book.of(purpose).items():
            if party in members and balance.due and (early or balance.due <= recovery.today):
                owing[party] = owing.get(party, False) or balance.overdue > 0
    Reminder.objects.bulk_create(Reminder(default=default, party=party, day=recovery.today) for party in owing)
    late = [party for party, overdue in owing.items() if overdue]
    body = "The clearing house has not received all that your firm was called on to pay."
    common.announce(default, late, "Payment overdue", body, "recovery_cash")
    common.announce(default, owing.keys() - late, "Reminder: payment due", body, "recovery_cash")
    if late:
        common.tell_managers(default, "Payments are overdue", "The members have been reminded.", "recovery_cash")
    return len(owing)


@transaction.atomic
def remind_now(user: User, default: Default) -> None:
    if not _remind(common.lock_recovery_as_manager(user, default), early=True):
        raise Refused("Every member that owes anything has been reminded today.")
    log.record(user, "recovery.reminded", "Reminded members to pay", default)


def still_owed(defaults: QuerySet[Default]) -> list[int]:
    """Return the ids of those defaults in which a call has not been paid in full."""
    called = Demand.objects.filter(call__default__in=defaults).order_by().values_list("call__default")
    payments = Payment.objects.filter(default__in=defaults).order_by().values_list("default")
    paid = dict(payments.annotate(Sum("amount")))
    return [pk for pk, amount in called.annotate(Sum("amount")) if amount > paid.get(pk, 0)]


def remind_all() -> None:
    owed = still_owed(Default.objects.exclude(state=Default.State.VOID))
    for default in Default.objects.filter(pk__in=owed).select_related("service"):
        with transaction.atomic():
            locks.lock(default.service)
            if (recovery := RecoveryState(default)).calendar.is_business_day(recovery.today):
                _remind(recovery, early=False)
