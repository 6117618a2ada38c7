"""Client accounts are for staff only, but for those that a member has taken on."""

from typing import NamedTuple

from django.http import Http404

from funds.clients.book import Book
from funds.clients.models import Port
from funds.core.access import Sight


class Taken(NamedTuple):
    account: str
    name: str
    margin: int  # what comes with it


def sees_clients(sight: Sight) -> bool:
    return sight.is_staff and sight.default.rules.has_client_accounts


def book(sight: Sight) -> Book:
    if not sees_clients(sight):
        raise Http404
    return Book(sight.default)


def book_to_change(sight: Sight) -> Book:
    found = book(sight)
    sight.require_manager()
    return found


def ported_to_reader(sight: Sight) -> list[Taken]:
    default = sight.default
    ports = Port.objects.filter(event__in=default.events.in_effect(), membership__code=sight.party)
    accounts = {body["account"] for body in ports.values_list("event__body", flat=True)} if sight.party else None
    if not accounts or default.state == default.State.VOID:
        return []
    clients = [client for account, client in Book(default).clients.items() if account in accounts]
    return [Taken(each.account, each.name, max(each.margin + each.results, 0)) for each in clients]
