"""A stream is sent nothing for what its reader may not know, and ends when their access does."""

import uuid
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.urls import reverse
from django.utils import timezone

from auctions.core import access as auctions_access
from auctions.core import live
from auctions.core.models import Mandate
from auctions.core.services import attendance, mandates, messages, phoned, rounds
from auctions.engine.formats import Quote
from dmpsite.accounts import people
from dmpsite.accounts.models import User
from dmpsite.web.push.watcher import ENDED
from funds.core import access
from funds.core.models import Membership
from funds.core.services import events
from funds.recovery.services import voluntary
from tests.auctions.core.helpers import agent_for, make_group, send, soon
from tests.auctions.midprice import test_midprice as midprice
from tests.dmpsite.web.push.watching import Streams
from tests.funds.recovery import play
from tests.queries import sql_run


@pytest.fixture
def round(world):
    world.declare()
    return world.open_round()


def test_a_rivals_part_in_a_round_wakes_only_those_who_may_know_of_it(world, round, make_world):
    make_group(world, "A", "B")
    a, agent, stranger = world.bidders["A"], agent_for(world, "A"), make_world(name="Another").manager
    readers = {"agent": agent, "dmg": world.trader, "staff": world.auditor, "stranger": stranger}
    streams = Streams(world, **{code: world.bidders[code] for code in "ABC"}, admin=world.administrator, **readers)

    def told_of(_):
        return streams.told() - {"staff"}

    assert told_of(send(a, round, -9_00)) == {"A", "agent", "dmg"}
    assert told_of(send(a, round, -8_00)) == {"A", "agent"}  # the count of bids, which the DMG sees, is as it was
    assert told_of(send(a, round, -8_00, affiliates=["B"])) == {"A", "agent", "B"}
    assert told_of(send(a, round, -7_00, affiliates=["B"])) == {"A", "agent"}
    assert told_of(messages.ask(a, round, "Which curve?")) == {"A"}
    assert told_of(phoned.enter(world.manager, round, uuid.uuid4(), "A", "Ada", [Quote(-1)])) == {"A"}
    assert told_of(attendance.excuse(world.manager, round, "A", "Closed")) == {"A", "agent"}
    assert told_of(streams.clients["A"].get(reverse("pack", args=[round.pk]))) <= {"A"}
    assert told_of(world.client(world.manager).get(round.get_absolute_url())) == set()
    assert told_of(events.propose_event(world.manager, world.default, {"type": "market", "result": "-1"})) == set()
    assert told_of(world.close(round)) == {"A", "B", "C", "agent", "dmg"}
    assert told_of(world.client(world.trader).get(round.get_absolute_url())) == set()
    assert told_of(world.propose_award(round)) == set()


def test_a_dmg_that_may_not_know_who_bid_is_woken_by_the_count_alone(make_world):
    world = make_world("otc-clear")
    colleague = world.person("Seated bidder", access.BIDDER, "D")
    colleague.roles.create(service=world.service, name=access.TRADER)
    seated = world.person("Seated manager", access.MANAGER)
    world.declare(seats=[colleague, seated])
    round = world.open_round()
    streams = Streams(world, trader=colleague, seated=seated, unseated=world.manager)
    world.bid(round, "D", -2_00)
    assert streams.told() == {"trader", "seated", "unseated"}
    world.bid(round, "D", -1_00)
    messages.ask(world.bidders["D"], round, "Which curve?")
    assert streams.told() == {"unseated"}


def test_the_count_of_bids_travels_in_the_stream_of_those_who_may_see_it(world, round):
    streams = Streams(world, A=world.bidders["A"], B=world.bidders["B"], dmg=world.trader, staff=world.manager)
    name, invited = f"round-{round.pk}-count", round.invitations.count()

    def counts():
        parts = {who: event.get("parts", {}) for who, event in streams.look().items()}
        return {who: found[name]["html"] for who, found in parts.items() if name in found}

    assert {who for who, greeting in streams.greetings.items() if name in greeting["parts"]} == {"dmg", "staff"}
    send(world.bidders["A"], round, -9_00)
    told = counts()
    assert told.keys() == {"dmg", "staff"} and f"1 of {invited}" in told["dmg"]
    assert told["dmg"].strip() in streams.clients["dmg"].get(round.get_absolute_url()).text
    send(world.bidders["A"], round, -8_00)
    assert counts() == {}


def test_a_rivals_quote_or_offer_wakes_no_other_member(world):
    auction = midprice.open_auction(world)
    world.declare()
    play.lose(world, play.WHOLE + 60_00)
    play.call(world)
    play.pay(world)
    play.do(world, voluntary.propose_appeal)
    streams = Streams(world, A=world.bidders["A"], B=world.bidders["B"], dmg=world.trader)
    midprice.quote(world, auction, "A", "4.9", "5.1")
    assert streams.told() == {"A"}
    play.offer(world, B=10_00)
    assert streams.told() == {"B"}


def test_a_rounds_readers_are_those_who_can_open_its_page(world, make_world):
    world.person("Risk manager", access.RISK, "B")
    agent_for(world, "A"), agent_for(world), make_world(name="Another")
    world.declare()
    round = world.open_round()
    round.invitations.filter(membership__code__in="CD").delete()
    Membership.objects.filter(pk=world.members["B"].pk).update(status=Membership.Status.DEFAULTED)
    can_open = {user for user in User.objects.all() if auctions_access.rounds(user).filter(pk=round.pk).exists()}
    assert set(live.readers_of(round.pk)) == can_open and len(can_open) == 6


def test_an_extension_and_a_message_are_sent_drawn_and_have_no_bidders_page_ask_again(world, round):
    round.invitations.filter(membership__code="B").delete()
    streams = Streams(world, A=world.bidders["A"], uninvited=world.bidders["B"])
    rounds.extend(world.manager, round, deadline := soon(hours=2), "A holiday")
    messages.broadcast(world.manager, round, "Value it <b>at noon</b>.")
    ((reader, event),) = streams.look().items()
    assert (reader, list(event["woken"])) == ("A", ["inbox"])
    assert event["unread"]["count"] == world.bidders["A"].notices.count()
    assert event["parts"][f"round-{round.pk}-heading"]["deadline"] == deadline.isoformat()
    assert "Value it &lt;b&gt;at noon&lt;/b&gt;." in event["parts"][f"round-{round.pk}-messages"]["html"]
    page = streams.clients["A"].get(round.get_absolute_url()).text
    assert all(event["parts"][f"round-{round.pk}-{part}"]["html"] in page for part in ("messages", "times"))
    older = streams.clients["A"].get(round.get_absolute_url(), {"broadcasts-page": 2}).text
    assert f"round-{round.pk}-messages" not in older


def test_the_work_for_a_bid_or_a_message_does_not_grow_with_the_open_streams(world, round):
    def queries(count, price):
        streams = Streams(world, A=world.bidders["A"], **{str(n): world.bidders["B"] for n in range(count)})
        counts = []
        for action in (
            lambda: world.bid(round, "A", price),
            lambda: messages.broadcast(world.manager, round, str(price)),
        ):
            action()
            with sql_run() as statements:
                counts.append((len(streams.look(slow_checks=False)), len(statements)))
        return counts

    world.bid(round, "A", -1)
    (few_told, few), (_, few_for_message) = queries(1, -2)
    assert queries(30, -3) == [(few_told, few), (31, few_for_message)] and few_told == 1


def change_password(user):
    user = User.objects.get(pk=user.pk)
    user.set_unusable_password()
    user.save()


LOSSES = {
    "sign-out": ("A", lambda world, streams: streams.clients["A"].post(reverse("account_logout"))),
    "expiry": (
        "A",
        lambda world, streams: Session.objects.filter(pk=streams.listeners["A"].session_key).update(
            expire_date=timezone.now() - timedelta(seconds=1)
        ),
    ),
    "password": ("A", lambda world, streams: change_password(world.bidders["A"])),
    "removal": (
        "A",
        lambda world, _: people.deactivate(world.administrator, User.objects.get(pk=world.bidders["A"].pk)),
    ),
    "role": ("A", lambda world, streams: world.bidders["A"].roles.all().delete()),
    "the role that a seat needs": ("dmg", lambda world, streams: world.trader.roles.all().delete()),
    "mandate": ("agent", lambda world, streams: mandates.revoke(world.manager, Mandate.objects.get())),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("news", [False, True])
def test_a_stream_ends_with_its_readers_access_and_is_sent_nothing_more(world, round, loss, news):
    streams = Streams(world, A=world.bidders["A"], B=world.bidders["B"], dmg=world.trader, agent=agent_for(world, "C"))
    loser, lose = LOSSES[loss]
    lose(world, streams)
    if news:
        messages.broadcast(world.manager, round, "For those who may still read.")
    sent = streams.look(slow_checks=not news)
    assert [name for name, event in sent.items() if event == ENDED] == [loser]


def test_a_new_stream_is_not_told_again_what_its_reader_has_since_lost_the_right_to(world, round):
    streams = Streams(world, A=world.bidders["A"], B=world.bidders["B"])
    messages.broadcast(world.manager, round, "Noon's curve.")
    streams.look()
    world.bidders["A"].roles.all().delete()
    for listener in streams.listeners.values():
        listener.grants = None
    assert {name for name, greeting in streams.look().items() if "parts" in greeting} == {"B"}
