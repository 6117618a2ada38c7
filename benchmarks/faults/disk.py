"""A full disk, made by limiting the size of the files that the installation's own processes may write."""

import resource
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings
from django.core.files.base import ContentFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.urls import reverse

from auctions.core.models import Portfolio
from auctions.trades.models import Attachment, Pack
from auctions.trades.services import common
from benchmarks.faults.scene import Scene, require, within
from benchmarks.population import sign_in
from benchmarks.servers import HOST, descendants
from benchmarks.stack import Connection, Reply, Stack
from dmpsite.web.exports.models import Export
from dmpsite.web.exports.services import MOST_ROWS_AT_ONCE
from dmpsite.work import trouble
from funds.uploads import services as uploads
from funds.uploads.models import Upload

ROOM = 20_000
FULL = "disk is full"
CSRF = "a" * 32


@contextmanager
def _full(stack: Stack) -> Iterator[None]:
    def limit(size: int) -> None:
        for process in (stack.app["web"], stack.app["background"]):
            assert process.child is not None
            for pid in descendants(process.child.pid):
                with suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, hard))

    stack.app["web"].stop()  # so that its file of metrics starts empty, and need not grow meanwhile
    stack.start()
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit(ROOM)
    try:
        yield
    finally:
        limit(soft)


def _post(stack: Stack, path: str, size: int, headers: Mapping[str, str]) -> Reply:
    body = encode_multipart(BOUNDARY, {"file": ContentFile(b"x" * size, "big.csv")})
    proxied = {"X-Forwarded-Proto": "https", "X-Forwarded-For": HOST, "Origin": f"https://{HOST}:{stack.port}"}
    http = Connection(stack.port).http
    http.request("POST", path, body, {"Content-Type": MULTIPART_CONTENT, **proxied, **headers})
    response = http.getresponse()
    return Reply(response.status, response.read())


def _stored() -> set[Path]:
    return {path for path in Path(settings.MEDIA_ROOT).rglob("*") if path.is_file()}


def full_disk(scene: Scene) -> str:
    stack, player = scene.stack, scene.new_player()
    manager, default = player.people.director.proposer, player.declare()
    portfolio = Portfolio.objects.get(pk=player.portfolio(default, "Book"))
    rows = (f"T{number},{portfolio.market},{portfolio.product},1000000" for number in range(MOST_ROWS_AT_ONCE + 1))
    book = "\n".join(["trade_id,market,product,notional", *rows])
    uploads.run(manager, "trades", portfolio.default, book.encode(), portfolio=portfolio.pk)
    portfolio.refresh_from_db()
    browser = {"Cookie": f"{sign_in(manager)['Cookie']}; {settings.CSRF_COOKIE_NAME}={CSRF}", "X-CSRFToken": CSRF}
    token = player.people.headers("manager")
    routes = {
        reverse("upload", args=["trades", default]): browser,
        reverse("attach_file", args=[portfolio.pk]): browser,
        reverse("api_upload", args=["trades", default]): token,
        reverse("api_attachments", args=[portfolio.pk]): token,
    }
    export = f"{reverse('trades', args=[default])}?export=trade-list.csv"
    within(60, lambda: not Pack.objects.filter(built_at=None).exists(), "earlier packs to be built")
    before = _stored(), Upload.objects.count(), Attachment.objects.count()
    with _full(stack):
        for path, headers in routes.items():
            for size in (2 * ROOM, 100 * ROOM):  # the first fails in storage, and the second as it arrives
                reply = _post(stack, path, size, headers)
                in_words = FULL in reply.body.decode() if headers is browser else reply.status == 507
                require(in_words, f"{path} gave {reply.status}: {reply.body[-300:]!r}")
        Connection(stack.port).send("GET", export, headers=browser)
        common.order_pack(portfolio)
        within(60, manager.exports.filter(failure__contains=FULL).exists, "the export to fail in words")
        within(60, trouble.failed().filter(error__contains=FULL).exists, "staff to be shown the pack's failure")
        within(10, lambda: _stored() == before[0], "the unfinished files to be deleted")
        require((Upload.objects.count(), Attachment.objects.count()) == before[1:], "A row was left behind.")
    Connection(stack.port).send("GET", export, headers=browser)
    within(60, manager.exports.filter(state=Export.State.READY).exists, "the export, once there is room")
    within(60, portfolio.packs.exclude(built_at=None).exists, "the pack, once there is room")
    taken = _post(stack, reverse("api_upload", args=["trades", default]), 2 * ROOM, token)
    require(taken.status == 202, f"With room again, an upload gave {taken.status}.")
    return f"{2 * len(routes)} uploads, a pack and an export were refused in words, left nothing, and worked with room."
