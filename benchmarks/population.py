"""An invented live service with its people and their API tokens. Import it once Django is set up."""

import uuid
from dataclasses import dataclass
from random import Random

from django.db import transaction
from django.test import Client

from auctions.drills.domain import invent
from auctions.drills.services.director import Director
from auctions.drills.services.firedrill import wait_for_worker
from dmpsite.accounts.middleware import SECOND_FACTOR
from dmpsite.accounts.models import Firm, User
from dmpsite.accounts.tokens import issue_token
from funds.core import access
from funds.core.models import Membership, Service
from funds.core.services import setup
from funds.engine import RULEBOOKS


@dataclass
class Population:
    service: Service
    defaulter: Membership
    director: Director
    tokens: dict[str, str]  # by member id, and for `manager` and `approver`

    def headers(self, who: str) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.tokens[who]}"}


@transaction.atomic
def populate(rulebook: str, survivors: int, seed: object) -> Population:
    rng, name = Random(str(seed)), uuid.uuid4().hex[:8]
    service = Service.objects.create(name=name, rulebook=rulebook, currency=RULEBOOKS[rulebook].default_currency)
    *members, defaulter = invent.populate(rng, service, invent.firms(survivors + 1, for_drill=False))

    def person(key: str, role: str, firm: Firm | None = None) -> User:
        user = User.objects.create_user(f"{key}.{name}@example.invalid", key, firm=firm)
        setup.grant_role(user, service, role)
        return user

    bidders = {member.code: person(member.code, access.BIDDER, member.firm) for member in members}
    staff = {key: person(key, access.MANAGER) for key in ("manager", "approver")}
    person("auditor", access.AUDITOR)
    tokens = {key: issue_token(user, "benchmark") for key, user in (bidders | staff).items()}
    return Population(
        service, defaulter, Director(rng, staff["manager"], staff["approver"], bidders, wait_for_worker), tokens
    )


def sign_in(user: User) -> dict[str, str]:
    """Return the headers of a browser in which this user has signed in, with a second factor."""
    client = Client()
    client.force_login(user)
    session = client.session
    session[SECOND_FACTOR] = user.pk
    session.save()
    return {"Cookie": "; ".join(f"{name}={morsel.value}" for name, morsel in client.cookies.items())}
