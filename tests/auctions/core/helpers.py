"""Short ways to do what the auction tests do often."""

import uuid
from datetime import timedelta

from django.db import connection

from auctions.core.services import bids, mandates
from auctions.engine.formats import Quote
from dmpsite.accounts.models import Firm, User
from dmpsite.db import clock
from funds.core import access
from funds.core.services import setup


def soon(**duration):
    return clock.now() + timedelta(**duration)


def send(user, round, price, **options):
    quotes = [Quote(price)] if isinstance(price, int) else price
    return bids.submit(user, round, options.pop("id", None) or uuid.uuid4(), quotes, **options)


def text(world, user, path):
    response = world.client(user).get(path if isinstance(path, str) else path.get_absolute_url())
    assert response.status_code == 200
    return response.content.decode().replace("&#x27;", "'")


def subjects(user):
    return [subject.partition(":")[0] for subject in user.notices.order_by("pk").values_list("subject", flat=True)]


def agent_for(world, *codes):
    firm = Firm.objects.create(name="Gecko Agency", is_agent=True)
    user = User.objects.create_user(f"{uuid.uuid4().hex}@example.invalid", "Agent", firm=firm)
    setup.grant_role(user, world.service, access.BIDDER)
    for code in codes:
        mandates.grant(world.manager, world.members[code], firm)
    return user


def make_group(world, parent, *subsidiaries):
    firms = [world.members[code].firm_id for code in subsidiaries]
    Firm.objects.filter(pk__in=firms).update(parent=world.members[parent].firm)


def dump():
    """Every value in the database, as text."""
    with connection.cursor() as cursor:
        rows = []
        for table in connection.introspection.table_names():
            cursor.execute(f'SELECT * FROM "{table}"')
            rows += [[bytes(x) if isinstance(x, memoryview) else x for x in row] for row in cursor.fetchall()]
    return repr(rows)
