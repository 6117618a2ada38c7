"""Notices about cash. They travel by e-mail, so the amounts stay on the page."""

from collections import defaultdict
from collections.abc import Iterable

from django.urls import reverse

from dmpsite.accounts.models import User
from funds.cash.domain.book import Book, Owner
from funds.cash.models import Obligation, Purpose
from funds.core.models import Default
from funds.core.services.member_notices import tell_members


def cash_page(owner: Owner) -> str:
    return reverse("default_cash" if isinstance(owner, Default) else "service_cash", args=[owner.pk])


def tell(book: Book, news: Iterable[tuple[Obligation, str, str]]) -> None:
    """Tell each obligation's member its subject and body, once for each purpose and default."""
    defaults = {default.pk: default for default in book.defaults}
    grouped: dict[tuple[int | None, str, str], dict[str, str]] = defaultdict(dict)
    for obligation, subject, body in news:
        grouped[obligation.default_id, obligation.purpose, subject].setdefault(obligation.party, body)
    for (pk, purpose, subject), bodies in grouped.items():
        default = defaults.get(pk or 0)
        where = f"{default.title} default, {book.service}" if default else book.service.name
        # Someone on a DMG that may not bid is not told even that their own firm has won.
        kept_out = default and purpose == Purpose.SALE and not default.dmg_may_bid
        tell_members(
            default or book.service,
            f"{subject}: {Purpose(purpose).label.lower()} ({where})",
            bodies,
            cash_page(default or book.service),
            but=User.objects.filter(seats__default=default) if kept_out else None,
        )
