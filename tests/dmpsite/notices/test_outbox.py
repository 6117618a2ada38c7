"""The outbox, against a real mail server on loopback."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from benchmarks.relay import Relay
from dmpsite.accounts import invitations, passwords
from dmpsite.accounts.models import User
from dmpsite.audit import heads
from dmpsite.errors import Invalid
from dmpsite.notices import addresses, outbox, sending
from dmpsite.notices.models import Letter, Notice
from dmpsite.notices.services import notify, notify_each
from dmpsite.tables import reader
from dmpsite.work import runner, trouble
from funds.console.services import people
from funds.core import access
from tests.world import World

UNWRITABLE = "a@exa\u200emple.com"
HELD_UP = "Some e-mail is held up."


@pytest.fixture
def stopped_relay(settings):
    relay = Relay()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = relay.server.hostname, relay.server.port
    yield relay
    if relay.server.server:
        relay.server.stop()


@pytest.fixture
def relay(stopped_relay):
    stopped_relay.server.start()
    return stopped_relay


def tell(world, *users, subject="Reminder to bid"):
    for user in users:
        notify([user], subject, "Please bid.", "/rounds/1/", service_id=world.service.pk)
    runner.run_ready()


def test_a_notice_is_kept_until_the_mail_server_is_back(world, stopped_relay, travel):
    tell(world, world.manager)
    assert "ConnectionRefusedError" in Letter.objects.get().reply
    assert HELD_UP in trouble.problems() and not trouble.failed()

    stopped_relay.server.start()
    sending.send_due()
    assert not stopped_relay.received
    travel(seconds=5)
    sending.send_due()
    (mail,) = stopped_relay.received
    assert (mail["To"], mail["Subject"]) == (world.manager.email, "Reminder to bid")
    assert "/rounds/1/" in mail.get_content()
    assert HELD_UP not in trouble.problems() and Notice.objects.get().mailed_at


def test_an_address_that_cannot_be_written_or_a_421_holds_up_no_later_mail(world, relay, travel):
    User.objects.filter(pk=world.manager.pk).update(email=UNWRITABLE)
    relay.once[world.approver.email] = "421 4.3.2 Closing"
    tell(world, world.manager, world.approver, world.auditor)
    assert relay.recipients() == [world.auditor.email]
    unwritable, put_off = Letter.objects.all()
    assert (unwritable.attempts, unwritable.is_given_up, "U+200E" in unwritable.reply) == (1, True, True)
    assert (put_off.attempts, put_off.is_given_up, put_off.reply) == (1, False, "421 4.3.2 Closing")
    travel(seconds=5)
    sending.send_due()
    assert relay.recipients() == [world.auditor.email, world.approver.email]


def test_several_messages_that_each_lose_the_connection_do_not_keep_a_later_one_back(world, relay, travel):
    relay.always[world.manager.email] = "421 Closing"
    notify_each([(user, "Sold", "Text", "") for user in [*[world.manager] * 4, world.auditor]])
    sending.send_due()
    travel(seconds=5)
    sending.send_due()
    assert relay.recipients() == [world.auditor.email]


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        ("MAIL", "530 5.7.0 Authentication required"),
        ("RCPT", "530 Authentication required"),
        ("RCPT", "550 5.4.5 Daily quota exceeded"),
        ("DATA", "550 5.4.5 Daily quota exceeded"),
        ("RCPT", "554 5.7.1 Relay access denied"),
        ("DATA", "554 5.7.1 Refused by policy"),
    ],
)
def test_a_relay_that_refuses_loses_no_mail_of_any_kind(world, relay, travel, command, reply):
    relay.always[command] = reply
    invitations.invite(world.administrator, User.objects.create_user("new@example.invalid", "New"))
    passwords.request_reset(world.approver)
    heads.send_head(world.service.pk)
    tell(world, world.manager)
    assert {letter.kind for letter in outbox.delayed().filter(reply=reply)} == set(Letter.Kind.values)
    assert HELD_UP in world.client(world.manager).get("/").text

    travel(days=3)
    sending.send_due()
    assert outbox.given_up().count() == 4
    relay.always.clear()
    for _ in range(2):
        world.client(world.administrator).post("/operations/mail/decide/")
    runner.run_ready()
    wanted = ["new@example.invalid", world.approver.email, world.auditor.email, world.manager.email]
    assert relay.recipients() == wanted and not Letter.objects.exists()
    assert invitations.find(re.search(r"/([^/]+)/\s*$", relay.received[0].get_content())[1])


@pytest.mark.parametrize(("reply", "tries"), [("550 5.1.1 No such user", 1), ("550 No such user", 2)])
def test_an_unknown_mailbox_is_not_tried_for_ever(world, relay, travel, reply, tries):
    relay.always[world.approver.email] = reply
    tell(world, world.approver, world.auditor)
    for _ in range(3):
        travel(hours=1)
        sending.send_due()
    assert relay.asked_for.count(world.approver.email) == tries and relay.recipients() == [world.auditor.email]
    pages = world.client(world.manager)
    assert "1 e-mail could not be delivered" in pages.get("/").text and HELD_UP not in trouble.problems()

    User.objects.filter(pk=world.approver.pk).update(email="right@example.invalid")
    decide = f"/operations/mail/{Letter.objects.get().key}/decide/"
    pages.post(decide)
    runner.run_ready()
    assert relay.recipients()[1:] == ["right@example.invalid"]
    assert "not in your outbox any more" in pages.post(decide, follow=True).text


def test_many_notices_share_a_connection(world, relay):
    tell(world, *[world.manager] * 40)
    assert (len(relay.received), relay.connections) == (40, 1)


def test_a_letter_that_is_being_sent_is_left_alone_until_its_worker_is_presumed_dead(world, relay, travel, monkeypatch):
    def die(letter):
        raise SystemExit

    notify([world.manager], "Sold", "Text")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(sending, "_message", die)
        sending.send_due()
    outbox.try_again(Letter.objects.all())
    sending.send_due()
    assert not relay.received
    travel(minutes=2)
    sending.send_due()
    assert len(relay.received) == 1


@pytest.mark.postgres
def test_two_workers_send_each_message_once(committed_db, relay):
    user = User.objects.create_user("one@example.invalid", "One")
    notify_each((user, f"Number {number}", "Text", "") for number in range(60))

    def work(_):
        sending.send_due()
        connection.close()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    assert sorted(mail["Subject"] for mail in relay.received) == sorted(f"Number {number}" for number in range(60))


def test_a_subject_cannot_add_a_header_and_a_drill_says_so(world, relay):
    notify([world.manager], "Book\r\nBcc: rival@example.invalid", "Text", drill=True)
    runner.run_ready()
    (mail,) = relay.received
    assert (mail["Subject"], mail["Bcc"]) == ("[DRILL] Book Bcc: rival@example.invalid", None)
    assert mail.get_content().startswith("THIS IS A DRILL")


def test_only_staff_who_may_know_who_bid_see_whom_a_notice_was_for(make_world, relay):
    world = make_world("otc-clear")
    seated, elsewhere = world.person("Seated", access.MANAGER), World(name="Elsewhere", firms={"S": "Stoat"})
    world.declare(seats=[seated])
    sending.send_due()
    laggard = world.bidders["C"]
    relay.always["RCPT"] = f"554 5.7.1 <{laggard.email}> denied"
    tell(world, laggard)
    key = Letter.objects.get().key

    def sees(user):
        text = world.client(user).get("/operations/").text + world.api(user).get("/api/v1/outbox/").text
        found = {laggard.email in text, "Reminder" in text, str(key) in text}
        found.add(world.client(user).get(f"/operations/mail/{key}/").status_code == 200)
        found.add(world.api(user).post(f"/api/v1/outbox/{key}/resend/").status_code == 204)
        assert "Please bid" not in text
        (seen,) = found
        return seen, "(554 5.7.1)" in text

    assert sees(world.manager) == sees(world.auditor) == (True, True)
    assert sees(seated) == sees(world.administrator) == (False, True)
    assert sees(elsewhere.manager) == sees(elsewhere.auditor) == sees(world.bidders["A"]) == (False, False)
    assert "whose e-mail has failed" in world.client(world.auditor).get("/audit/").text


def test_only_an_auditor_can_drop_a_signed_head(world, relay):
    relay.always["RCPT"] = "550 5.1.1 No such user"
    heads.send_head(world.service.pk)
    tell(world, world.bidders["A"])
    drop = f"/api/v1/outbox/{Letter.objects.get(kind='head').key}/drop/"
    assert "signed head 1" not in world.client(world.manager).get("/operations/").text
    assert [world.api(user).post(drop).status_code for user in (world.manager, world.administrator)] == [403, 404]
    world.client(world.manager).post("/operations/mail/decide/", {"drop": ""})
    assert Letter.objects.get().kind == "head"
    assert world.api(world.auditor).post(drop).status_code == 204 and not Letter.objects.exists()


@pytest.mark.parametrize("address", [UNWRITABLE, "a@exa\u200bmple.com", "é@example.com", f"a@{'é' * 62}.com"])
def test_an_address_that_mail_cannot_carry_is_refused_wherever_it_is_entered(world, address):
    fault = addresses.why_address_is_unusable(address)
    assert fault and not addresses.why_address_is_unusable("o'neil+desk@bücher.example")
    for enter in (
        lambda: User.objects.create_user(address, "New"),
        lambda: people.add_user(world.administrator, {"email": address, "name": "New"}),
        lambda: people.change_user(world.administrator, world.manager, {"email": address}),
    ):
        with pytest.raises(Invalid) as refusal:
            enter()
        assert (refusal.value.field, refusal.value.message) == ("email", f"This address {fault}.")


def test_an_import_drops_invisible_characters_and_refuses_what_mail_still_cannot_carry():
    def read(address):
        return reader.read("users", f"email,name,role\n{address},New,manager\n".encode())

    assert read(UNWRITABLE).rows[0]["email"] == "a@example.com"
    with pytest.raises(reader.FileRefused) as refusal:
        read("é@example.com")
    assert "has a letter before the @ that e-mail cannot carry" in str(refusal.value.problems[0])
