from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from benchmarks.servers import free_port
from dmpsite.notices.models import Notice
from dmpsite.notices.services import notify
from dmpsite.work import runner, trouble


class Mailbox:
    def __init__(self):
        self.received, self.replies = [], {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if b"Filtered" in envelope.content:
            return "554 Refused by the content filter"
        self.received.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
def smtp(settings):
    """A real mail server on loopback, not yet started."""
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = server.hostname, server.port
    yield server
    if server.server:
        server.stop()


def test_the_outbox_keeps_a_notice_until_the_mail_server_is_back(world, smtp, travel):
    notify([world.manager], "Open for bids", "Please bid.", "/rounds/1/")
    runner.run_ready()
    assert "ConnectionRefusedError" in trouble.failed().get().error

    smtp.start()
    travel(seconds=5)
    runner.run_ready()
    (mail,) = smtp.handler.received
    assert (mail["To"], mail["Subject"]) == (world.manager.email, "Open for bids")
    assert "/rounds/1/" in mail.get_content()
    assert not trouble.failed()


def test_one_bad_address_holds_nobody_else_up(world, smtp, travel):
    smtp.start()
    smtp.handler.replies = {world.manager.email: "550 No such user", world.approver.email: "451 Try later"}
    notify([world.manager, world.approver, world.auditor], "Sold", "A bid was accepted.")
    runner.run_ready()
    assert [mail["To"] for mail in smtp.handler.received] == [world.auditor.email]
    assert [notice.user for notice in Notice.objects.filter(in_outbox=True)] == [world.approver]


def test_a_message_that_the_server_will_never_take_holds_no_other_up(world, smtp):
    smtp.start()
    notify([world.manager], "Filtered", "Text")
    notify([world.manager], "Open for bids", "Please bid.")
    runner.run_ready()
    assert [mail["Subject"] for mail in smtp.handler.received] == ["Open for bids"]
    assert not Notice.objects.filter(in_outbox=True) and not trouble.failed()


def test_a_subject_cannot_add_a_header_and_a_drill_says_so(world, smtp):
    smtp.start()
    notify([world.manager], "Book\r\nBcc: rival@example.invalid", "Text", drill=True)
    runner.run_ready()
    (mail,) = smtp.handler.received
    assert (mail["Subject"], mail["Bcc"]) == ("[DRILL] Book Bcc: rival@example.invalid", None)
    assert mail.get_content().startswith("THIS IS A DRILL")


def test_a_notice_is_read_only_by_its_own_user(world):
    notify([world.manager], "<b>Hello</b>", "Text")
    url = "/inbox/1/"
    assert world.client(world.approver).get(url).status_code == 404
    assert "&lt;b&gt;Hello" in world.client(world.manager).get(url).text
    assert Notice.objects.get().read_at


def test_a_notices_id_does_not_tell_how_many_others_were_sent(world):
    reader = world.bidders["A"]
    notify(world.bidders.values(), "Open for bids", "Text")
    notify([world.bidders["B"], world.bidders["C"]], "Reminder to bid", "Text")
    notify(world.bidders.values(), "Sold", "Text")
    api, pages = world.api(reader), world.client(reader)
    listed = api.get("/api/v1/notices/").json()["results"]
    assert [(row["id"], row["subject"]) for row in listed] == [(2, "Sold"), (1, "Open for bids")]
    assert api.get("/api/v1/notices/?page_size=1&page=2").json()["results"][0]["id"] == 1
    assert '<a href="/inbox/2/">Sold</a>' in pages.get("/inbox/").text
    assert "<h1>Sold</h1>" in pages.get("/inbox/2/").text
    assert [pages.get(f"/inbox/{number}/").status_code for number in (0, 3, 10**30)] == [404] * 3
    assert api.post("/api/v1/notices/read/").status_code == 204
    assert set(Notice.objects.exclude(read_at=None)) == set(reader.notices.all())
