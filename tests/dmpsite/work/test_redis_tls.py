"""`rediss://` against a Redis of the test's own, whose certificate is for `localhost` from a private authority."""

import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from benchmarks.servers import HOST, Process, free_port, wait_until
from tests.installation import ROOT, clean_environment

pytestmark = pytest.mark.processes

CONNECT = """
from dmpsite.celery import app
from dmpsite.work import jobs
with jobs.impatient_producer() as producer, app.connection_for_read() as consumer:
    producer.publish("", routing_key="urgent")
    consumer.connect()
"""


def write_certificate(folder):
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=ours"),
        datetime.now(UTC),
    )
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    signed = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
    (folder / "cert.pem").write_bytes(signed.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM))
    (folder / "key.pem").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    write_certificate(folder)
    options = f"--bind {HOST} --port 0 --tls-port {port} --tls-cert-file cert.pem --tls-key-file key.pem"
    server = Process([shutil.which("redis-server"), *options.split(), "--tls-auth-clients", "no"], folder / "redis.log")
    server.start()

    def attempt(address):
        url = address.format(port=port, authority=folder / "cert.pem")
        command = [sys.executable, "-c", f"import dmpsite.celery, django; django.setup(){CONNECT}"]
        environment = clean_environment(REDIS_URL=url, DMP_HOME=folder)
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=120)

    try:
        wait_until(lambda: "Ready to accept" in server.log.read_text(), "Redis", 30)
        yield attempt
    finally:
        server.stop()


def test_a_private_authority_can_be_named(connect):
    done = connect("rediss://localhost:{port}/0?ssl_ca_certs={authority}")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("rediss://localhost:{port}/0", "certificate verify failed"),
        ("rediss://127.0.0.1:{port}/0?ssl_ca_certs={authority}", "IP address mismatch"),
        ("rediss://localhost:{port}/0?ssl_cert_reqs=none", "the certificate is always verified"),
    ],
)
def test_an_unknown_authority_or_another_name_is_refused(connect, address, cause):
    done = connect(address)
    assert done.returncode and cause in done.stderr, done.stderr
