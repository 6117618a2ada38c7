"""Access rules for client accounts: staff see them, and a member sees only those that it has taken on."""

from typing import NamedTuple

from django.http import Http404

from dmpsite.accounts.models import User
from funds.clients.domain.book import Book
from funds.clients.models import Port
from funds.core.access import DefaultAccess, blinded_defaults
from funds.core.models import Default


class Taken(NamedTuple):
    account: str
    name: str
    margin: int  # what comes with it


def sees_clients(reader: DefaultAccess) -> bool:
    return reader.is_staff and reader.default.rules.has_client_accounts


def sees_debts(user: User, default: Default) -> bool:
    """Return whether staff may see what the defaulter owes as a member, which tells of its bids in earlier defaults."""
    return not blinded_defaults(user).filter(service=default.service_id, pk__lt=default.pk).exists()


def book(reader: DefaultAccess) -> Book:
    if not sees_clients(reader):
        raise Http404
    return Book(reader.default, with_debts=sees_debts(reader.user, reader.default))


def book_to_change(reader: DefaultAccess) -> Book:
    found = book(reader)
    reader.require_manager()
    return found


def ported_to_reader(reader: DefaultAccess) -> list[Taken]:
    if (
        not reader.party
        or not Port.objects.filter(event__default=reader.default, membership__code=reader.party).exists()
    ):
        return []
    found = Book(reader.default)
    own = [port for port in found.ports if port.taker and port.taker.code == reader.party and not port.undone]
    return sorted(Taken(port.account, found.clients[port.account].name, port.moved) for port in own)
