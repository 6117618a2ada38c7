import uuid

import pytest
from django.db import connection
from django.http import Http404

from auctions.core import access
from auctions.core.access import own_bids as own_bid_access
from dmpsite.accounts.models import User
from dmpsite.accounts.sessions import SessionStore
from dmpsite.db.sets import Ids
from funds.core.access import MANAGER, access_to_service, role_holders
from funds.engine.limits import MAX_MEMBERS


def test_an_access_rule_is_read_afresh_each_time(world):
    for _ in range(3):
        assert access_to_service(world.manager, world.service).is_manager
        assert world.manager in role_holders(world.service, MANAGER)
    world.manager.roles.all().delete()
    assert not access_to_service(world.manager, world.service).roles
    assert world.manager not in role_holders(world.service, MANAGER)


def test_a_lookup_sees_later_changes_and_takes_uuids_and_absurd_ids(world):
    world.declare()
    round = world.open_round()
    first = world.bid(round, "A", -1)
    reader = access.round_access_or_404(first.submitter, round.pk)
    with pytest.raises(Http404):
        own_bid_access.own_bid(reader, uuid.uuid4())
    second = world.bid(round, "A", -2)
    assert [own_bid_access.own_bid(reader, bid.client_id).revision for bid in (first, second)] == [1, 2]
    with pytest.raises(Http404):
        access.round_access_or_404(first.submitter, 10**30)


def test_a_statement_keeps_its_percent_signs_and_the_order_of_its_parameters(db):
    with connection.cursor() as cursor:
        for _ in range(3):
            cursor.execute("SELECT '%%s', 7 %% %s, %s || '%%'", [4, "$1%s"])
            assert cursor.fetchall() == [("%s", 3, "$1%s%")]


def test_a_session_key_that_the_database_could_not_hold_is_no_session(db):
    assert SessionStore("a\0" * 16).get("user") is None


@pytest.mark.postgres
def test_an_access_rule_is_prepared_once_for_every_user(world):
    for user in (world.manager, world.person("Newcomer"), world.person("Another")):
        access_to_service(user, world.service)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT generic_plans + custom_plans FROM pg_prepared_statements WHERE statement LIKE %s",
            ['SELECT "funds_role"."name"%'],
        )
        ((runs,),) = cursor.fetchall()
    assert runs >= 2


@pytest.mark.postgres
def test_a_bulk_insert_may_hold_more_values_than_a_statement_may_have_parameters(db):
    users = User.objects.bulk_create(User(email=f"{n}@example.invalid", name=str(n)) for n in range(MAX_MEMBERS))
    assert len(users) * (len(User._meta.concrete_fields) - 1) > 2**16
    assert User.objects.filter(pk__in=Ids(user.pk for user in 7 * users)).count() == MAX_MEMBERS
