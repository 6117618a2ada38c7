"""A worker's connection to a Redis of the test's own, which falls silent while the worker has messages in hand."""

import logging
import runpy

import pytest
from kombu import Connection

from benchmarks.servers import Redis
from dmpsite.settings import work

pytestmark = pytest.mark.processes


def test_a_worker_with_a_full_window_takes_messages_again_after_a_silence(tmp_path, monkeypatch):
    server = Redis(tmp_path)
    monkeypatch.setitem(work.env.ENVIRON, "REDIS_URL", server.url)
    options = runpy.run_path(work.__file__)["CELERY_BROKER_TRANSPORT_OPTIONS"]
    server.start()
    try:
        with Connection(server.url, transport_options=options) as connection, connection.SimpleQueue("bulk") as queue:
            queue.consumer.qos(prefetch_count=1)
            queue.put("first")
            queue.put("second")
            in_hand = queue.get(timeout=30)
            with server.frozen():
                in_hand.ack_log_error(logging.getLogger(), connection.connection_errors)  # as Celery does
            assert queue.get(timeout=5).payload == "second"
    finally:
        server.stop()
