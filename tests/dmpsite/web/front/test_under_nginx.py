"""The manual's proxy settings, run as they are written."""

import re
import shutil
import socket
import ssl
import subprocess
import time

import pytest

from auctions.core.models import Bid
from auctions.core.services import messages
from benchmarks.servers import HOST, Process, free_port, wait_until
from tests.dmpsite.web.front.serving import Request, bid_body, chunks, end_bidding, session, token
from tests.installation import ROOT

pytestmark = pytest.mark.postgres


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@pytest.fixture
def proxied(web, tmp_path):
    """Sends a request over TLS. nginx's temporary folders are removed, so it fails any request that it would spool."""
    if not (nginx := shutil.which("nginx") or shutil.which("/usr/sbin/nginx")):
        pytest.skip("nginx was not found")
    port, certificate, spool = free_port(), tmp_path / "certificate.pem", tmp_path / "spool"
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:{HOST} -keyout key.pem -out"
    subprocess.run(["openssl", *request.split(), certificate], cwd=tmp_path, check=True, capture_output=True)
    (written,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    folders = "".join(f"{kind}_temp_path {spool};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    changes = {
        "127.0.0.1:8000": f"{HOST}:{web.port}",
        "listen 443": f"listen {HOST}:{port}",
        "/etc/backstop": str(tmp_path),
        "http {": f"http {{ access_log off; {folders}",
    }
    for old, new in changes.items():
        written = written.replace(old, new)
    (tmp_path / "nginx.conf").write_text(f"daemon off; pid {tmp_path}/nginx.pid;\n{written}")
    proxy = Process([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"], tmp_path / "nginx.log")
    proxy.start()
    try:
        wait_until(lambda: listens(port) or not proxy.is_running, "nginx")
        assert proxy.is_running, proxy.log.read_text()
        spool.rmdir()
        trusting = ssl.create_default_context(cafile=certificate)
        yield lambda *request, **options: Request(
            port, *request, **options, wrap=lambda plain: trusting.wrap_socket(plain, server_hostname=HOST)
        )
    finally:
        proxy.stop()


def test_streams_bids_and_limits_work_through_it(world, round, proxied):
    browser, line = session(world, world.bidders["C"]), f"POST /api/v1/rounds/{round.pk}/bids/"
    with proxied("GET /events/", browser | {"Accept": "text/event-stream"}).begin() as stream:
        while b'"user"' not in stream.readline():
            pass
        messages.broadcast(world.manager, round, "Through the proxy")
        give_up = time.monotonic() + 30
        while b"Through the proxy" not in stream.readline():
            assert time.monotonic() < give_up

    large = bid_body(price="-5.00") + b" " * 2**20
    chunked = token(world.bidders["A"]) | {"Transfer-Encoding": "chunked"}
    assert proxied(line, chunked, chunks(large, b"")).reply().status == 201
    assert proxied(line, token(world.bidders["B"]), large).reply().status == 201
    assert len(proxied("GET /plotly.min.js").reply().text) > 4_000_000
    assert proxied(line, length=2**30).reply().json["code"] == "too_large"

    unfinished = proxied(line, token(world.bidders["C"]), large[:-1], length=len(large))
    end_bidding(round)
    assert unfinished.send(b" ").reply().json["code"] == "late" and Bid.objects.count() == 2
