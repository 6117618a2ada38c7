"""A mail server that fails on single messages, and one that refuses them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import transaction

from benchmarks.faults.checks import wait_for_mail
from benchmarks.faults.scene import Scene, require, within
from benchmarks.population import sign_in
from benchmarks.relay import Relay
from benchmarks.stack import Connection
from dmpsite.accounts import invitations, passwords
from dmpsite.accounts.models import User
from dmpsite.audit import heads
from dmpsite.notices import outbox
from dmpsite.notices.services import notify_each
from funds.core import access

MOST_CONNECTIONS = 10
REFUSALS = {
    "MAIL": "530 5.7.0 Authentication required",
    "DATA": "550 5.4.5 Daily sending quota exceeded",
    "RCPT": "554 5.7.1 Relay access denied",
}


@contextmanager
def _own_relay(scene: Scene) -> Iterator[Relay]:
    """Yield a relay in place of the installation's mail server, once that has taken all earlier mail."""
    wait_for_mail()
    scene.stack.mail.stop()
    relay = Relay(settings.EMAIL_PORT)
    relay.server.start()
    try:
        yield relay
    finally:
        relay.server.stop()
        scene.stack.start()


def one_bad_message(scene: Scene) -> str:
    player, count = scene.new_player(), 200 if scene.short else 1000
    people, service = player.people.director, player.people.service
    unwritable, put_off, reader, *_ = people.bidders.values()
    User.objects.filter(pk=unwritable.pk).update(email=f"{unwritable.pk}@exa\u200emple.invalid")  # as 0.1.0 let in
    subjects = [f"Notice {number}" for number in range(count)]
    with _own_relay(scene) as relay:
        relay.once[put_off.email] = "421 4.3.2 Closing the connection"
        with transaction.atomic():
            first = [(user, "First", "Text", "") for user in (unwritable, put_off)]
            notify_each([*first, *((reader, subject, "Text", "") for subject in subjects)], service_id=service.pk)
        seconds = within(120, lambda: not outbox.waiting().exists(), "the later mail")
    received = sorted(mail["Subject"] for mail in relay.received)
    require(received == sorted(["First", *subjects]), f"{len(received)} of {count + 1} messages came, or some twice.")
    require(relay.connections <= MOST_CONNECTIONS, f"The mail took {relay.connections} connections.")
    listed = player.do("manager", "GET", "outbox/")["results"]
    require([row["attempts"] for row in listed if "U+200E" in row["reply"]] == [1], f"The manager sees {listed}.")
    require(player.ask("manager", "POST", f"outbox/{listed[0]['id']}/drop/").status == 204, "It cannot be dropped.")
    unwritable.save(update_fields=["email"])
    return (
        f"Behind an address that cannot be written and a 421, {count} notices went once each, "
        f"in {seconds:.1f} s and over {relay.connections} connections."
    )


def refusing_relay(scene: Scene) -> str:
    player = scene.new_player()
    people, service = player.people.director, player.people.service
    reader, gone, *_ = people.bidders.values()
    (auditor,), browser = access.role_holders(service, access.AUDITOR), sign_in(people.proposer)
    administrator = User.objects.create_user(f"admin.{service.name}@example.invalid", "Admin", is_administrator=True)
    invited = User.objects.create_user(f"new.{service.name}@example.invalid", "New")
    with _own_relay(scene) as relay:
        relay.always = {"MAIL": REFUSALS["MAIL"]}
        with transaction.atomic():
            notify_each([(user, "Open for bids", "Text", "") for user in (reader, gone)], service_id=service.pk)
            invitations.invite(administrator, invited)
            passwords.request_reset(people.approver)
            heads.send_to_auditors(service)
        for command, reply in REFUSALS.items():
            relay.always = {command: reply}
            outbox.try_again(outbox.failed())
            kept = outbox.delayed().filter(reply=reply)
            within(30, kept[4:].exists, f"all five messages to be kept after {reply}")
            page = Connection(scene.stack.port).send("GET", "/operations/", headers=browser).body.decode()
            require("Some e-mail is held up" in page and reply[:9] in page, f"The manager is not shown {reply}.")

        relay.always = {gone.email: "550 5.1.1 No such user"}
        require(player.ask("manager", "POST", "outbox/resend/").status == 204, "The manager cannot resend.")
        outbox.try_again(outbox.failed().filter(notice=None))  # as an administrator would
        within(30, lambda: not outbox.waiting().exists(), "the mail to go once the relay takes it")
    wanted = sorted(user.email for user in (reader, invited, people.approver, auditor))
    require(sorted(relay.recipients()) == wanted, f"Mail went to {relay.recipients()}, not {wanted}.")
    require([letter.user for letter in outbox.given_up()] == [gone], "The unknown mailbox was not given up.")
    outbox.given_up().delete()
    return (
        "A notice, a signed head, an invitation and a reset were kept and shown through 530, 550 5.4.5 and 554 5.7.1, "
        "then sent once each. An unknown mailbox was given up."
    )
