"""The firms, their signed-in browsers and their default. Import it once Django is set up."""

from datetime import timedelta

from django.db import transaction
from django.utils.crypto import get_random_string

from auctions.core.models import Round
from benchmarks.population import populate, sign_in
from benchmarks.servers import HOST, wait_until
from dmpsite.accounts.models import Firm, User
from dmpsite.notices.models import Letter
from funds.core import access
from funds.core.services import setup

MANAGERS = 5  # who watch the round, and whose uploads stall
CSRF_TOKEN = get_random_string(32)


def _browser(user: User) -> dict[str, str]:
    cookies = f"{sign_in(user)['Cookie']}; csrftoken={CSRF_TOKEN}"
    return {"Cookie": cookies, "X-Forwarded-Proto": "https", "X-Forwarded-For": HOST}


def wait_for_mail() -> None:
    wait_until(lambda: not Letter.objects.exists(), "the notices to be mailed", 600)


class Cast:
    def __init__(self, firms: int, pages: int) -> None:
        self.people = populate("lch-rates", firms, "night")
        self.director, bidders = self.people.director, list(self.people.director.bidders.values())
        with transaction.atomic():
            people = range(firms, pages - MANAGERS)
            colleagues = [self._person(n, access.BIDDER, bidders[n % firms].firm) for n in people]
            self.managers = [_browser(self._person(n, access.MANAGER)) for n in range(MANAGERS)]
            self.browsers = [_browser(user) for user in (*bidders, *colleagues)] + self.managers
        self.bidders = self.browsers[:firms]
        self.default = self.director.declare(self.people.defaulter)

    def _person(self, number: int, role: str, firm: Firm | None = None) -> User:
        user = User.objects.create_user(f"{role}.{number}@example.invalid", f"{role} {number}", firm=firm)
        setup.grant_role(user, self.people.service, role)
        return user

    def open_round(self) -> Round:
        portfolio = self.director.portfolio(self.default, self.default.portfolios.count(), 5_000_000_000)
        round = self.director.open_round(portfolio, timedelta(hours=1))
        wait_for_mail()
        return round
