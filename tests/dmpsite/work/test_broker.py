import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from queue import Empty

from kombu import Connection

from dmpsite.work import jobs
from dmpsite.work.models import Job


def connect(folder):
    return Connection(transport="dmpsite.work.broker:Transport", transport_options={"folder": str(folder)})


def test_every_message_of_several_publishers_arrives_whole_and_once(tmp_path):
    finished = threading.Event()

    def publish(start):
        with connect(tmp_path) as connection, connection.SimpleQueue("work") as queue:
            for number in range(start, start + 100):
                queue.put({"number": number, "padding": "x" * 50_000})

    def consume():
        taken = []
        with connect(tmp_path) as connection, connection.SimpleQueue("work", no_ack=True) as queue:
            while True:
                last_look = finished.is_set()
                try:
                    taken.append(queue.get_nowait().payload["number"])
                except Empty:
                    if last_look:
                        return taken

    with ThreadPoolExecutor(5) as pool:
        consumers = [pool.submit(consume) for _ in range(2)]
        try:
            list(pool.map(publish, [0, 100, 200]))
        finally:
            finished.set()
        assert sorted(number for consumer in consumers for number in consumer.result()) == list(range(300))


def test_a_broker_that_hangs_is_given_up_on_and_then_left_alone(monkeypatch, caplog):
    from dmpsite.celery import app

    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setattr(app, "connection_for_write", lambda **options: Connection(url, **options))
        ring = type(jobs.ring)()
        ring(Job(pk=1, queue="urgent"))
        ring(Job(pk=2, queue="urgent"))
    assert ["did not answer" in record.message for record in caplog.records if record.name == jobs.__name__] == [True]
