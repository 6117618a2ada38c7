"""Which lines of a file of payments the book has already, so that a statement imported twice pays once."""

from collections.abc import Collection, Iterable
from datetime import date

from django.db.models import QuerySet

from dmpsite.tables.payments import identity
from funds.cash.domain.book import Book
from funds.cash.models import Payment
from funds.core.models import Proposal

PAYMENT_KINDS = ("cash.payments", "cash.fund_payments")


def standing_payments(book: Book, days: Collection[date]) -> QuerySet[Payment]:
    """Return the payments that a file for these days may report. One bank account can serve several services."""
    found = book.payments if book.is_drill else Payment.objects.filter(is_drill=False)
    return (
        found.filter(reverses=None, reversal=None, value_date__range=(min(days), max(days))) if days else found.none()
    )


def identities_of(payments: Iterable[Payment]) -> list[str]:
    """Return each payment's identity. One that was entered by hand gets what a table's line for it would have."""
    every = list(payments)
    entered = identity.identities(
        identity.Payment(each.value_date, each.amount, each.currency, each.reference, each.party, each.bank_reference)
        for each in every
    )
    return [each.identity or made for each, made in zip(every, entered, strict=True)]


def proposals(book: Book, state: str) -> QuerySet[Proposal]:
    found = Proposal.objects.filter(kind__in=PAYMENT_KINDS, state=state).order_by("pk")
    if book.drill:
        return found.filter(default=book.drill)
    if book.is_drill:
        return found.filter(service=book.service)
    return found.filter(service__is_drill=False).exclude(default__is_drill=True)


def returned(found: QuerySet[Proposal]) -> list[str]:
    """Return the identities of the bank's returns in these proposals, and of the receipts that they reverse."""
    lists = found.filter(payload__file__has_key="returned").values_list("payload__file__returned", flat=True)
    return [each for identities in lists for each in identities]


def recorded_since(book: Book, lines: list[str], wanted: Collection[str], days: Collection[date]) -> bool:
    """Return whether another file has recorded any of `wanted`, which are among one file's `lines`."""
    stored = standing_payments(book, days).exclude(identity="").values_list("identity", flat=True)
    repeated = identity.Recorded(stored).find(lines)
    return any(twin and line in wanted for line, twin in zip(lines, repeated, strict=True))
