import uuid

from auctions.core.models import Bid
from dmpsite.accounts.models import User
from dmpsite.db import prepared
from dmpsite.db.compiled import built_once, compiled


def test_it_is_built_once_for_each_branch_and_gives_the_query_sets_own_rows(world):
    built = []

    def people(firm_id, name, active):
        built.append(active)
        return User.objects.filter(firm=firm_id, is_active=active).exclude(name=name).select_related("firm")

    quick = compiled(people)
    cases = [
        (member.firm_id, name, active)
        for member in world.members.values()
        for name in ("", "Trader")
        for active in (True, False)
    ]
    answers = [[(user, user.firm.name) for user in quick(*case)] for case in cases]
    assert built == [True, False]
    assert answers == [[(user, user.firm.name) for user in people(*case)] for case in cases]
    assert len({len(answer) for answer in answers}) == 3


def test_it_sees_later_changes_and_takes_uuids_and_absurd_ids(world):
    world.declare()
    round = world.open_round()
    find = compiled(
        lambda id, round_id: Bid.objects.filter(client_id=id, invitation__round=round_id).values_list(
            "revision", flat=True
        )
    )
    assert find(uuid.uuid4(), round.pk) == []
    first, second = world.bid(round, "A", -1), world.bid(round, "A", -2)
    assert [find(bid.client_id, round.pk) for bid in (first, second)] == [[1], [2]]
    assert find(first.client_id, 10**30) == []


def test_a_query_set_that_is_built_once_is_read_afresh(world):
    built = []
    named = built_once(lambda name: built.append(name) or User.objects.filter(name=name))
    assert list(named("Newcomer")) == []
    newcomer = world.person("Newcomer")
    assert list(named("Newcomer")) == [newcomer]
    assert list(named("Manager")) == [world.manager]
    assert built == ["Newcomer", "Manager"]


def test_a_prepared_statement_keeps_its_percent_signs_and_the_order_of_its_parameters(db):
    for _ in range(2):
        assert prepared.fetch("SELECT '%%s', 7 %% %s, %s || '%%'", [4, "$1%s"]) == [("%s", 3, "$1%s%")]
