"""Client accounts are for staff only."""

from django.http import Http404

from funds.access import Sight
from funds.clients.book import Book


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
