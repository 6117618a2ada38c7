"""Access rules for client accounts: staff see them, and a member sees only those that it has taken on."""

from typing import NamedTuple

from django.http import Http404

from funds.clients.domain.book import Book
from funds.clients.models import Port
from funds.core.access import DefaultAccess


class Taken(NamedTuple):
    account: str
    name: str
    margin: int  # what comes with it


def sees_clients(reader: DefaultAccess) -> bool:
    return reader.is_staff and reader.default.rules.has_client_accounts


def book(reader: DefaultAccess) -> Book:
    if not sees_clients(reader):
        raise Http404
    return Book(reader.default)


def book_to_change(reader: DefaultAccess) -> Book:
    found = book(reader)
    reader.require_manager()
    return found


def ported_to_reader(reader: DefaultAccess) -> list[Taken]:
    default = reader.default
    ports = Port.objects.filter(event__in=default.events.in_effect(), membership__code=reader.party)
    accounts = {body["account"] for body in ports.values_list("event__body", flat=True)} if reader.party else None
    if not accounts or default.state == default.State.VOID:
        return []
    clients = [client for account, client in Book(default).clients.items() if account in accounts]
    return [Taken(each.account, each.name, max(each.margin + each.results, 0)) for each in clients]
