"""The rules for whose open pages learn of changes in the book of cash. Managers and auditors follow the audit log."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django.db.models import Max, QuerySet

from dmpsite.accounts.models import User
from dmpsite.web.push.subjects import Readers, Subject
from funds.cash.access import OF_THE_FUND
from funds.cash.models import Part, Posting, Purpose
from funds.core import live as funds_live
from funds.core.models import Default


def _readers_of_a_sale(service_id: int, party: str, default_id: int) -> Readers:
    readers = funds_live.party_readers(service_id, party)
    return readers if Default.objects.get(pk=default_id).dmg_may_bid else readers.exclude(seats__default=default_id)


def _administrators() -> Readers:
    return User.objects.filter(is_administrator=True)


def each_partys_cash() -> Iterator[Subject]:
    changes: dict[str, QuerySet[Any]] = {"owed": Posting.objects.all(), "paid": Part.objects.all()}
    for name, rows in changes.items():
        groups = rows.order_by().values_list(*(f"obligation__{x}" for x in ("service", "party", "default", "purpose")))
        in_fund = 0
        for service, party, default, purpose, last in groups.annotate(Max("pk")):
            readers = partial(funds_live.party_readers, service, party)
            if purpose == Purpose.SALE:
                readers = partial(_readers_of_a_sale, service, party, default)
            yield Subject((name, service, party, default, purpose), last, readers)
            if purpose in OF_THE_FUND and default is None:
                in_fund = max(in_fund, last)
        yield Subject((name, "to the fund"), in_fund, _administrators)
