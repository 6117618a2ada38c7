"""A PostgreSQL connection whose locks end soon after its process falls silent, and last as long as it lives.

PostgreSQL ends a transaction that has been idle for a few seconds. A thread keeps an honest one from looking idle
while Python computes. TCP's keep-alives would not be enough: a frozen process's kernel still answers them.
"""

import threading
from contextlib import suppress
from typing import Any, Self

import psycopg
from psycopg.pq import TransactionStatus

# These end the sessions of a vanished host that are not idle: sending, receiving or waiting for a lock.
KEEP_ALIVE = {
    "tcp_keepalives_idle": 5,
    "tcp_keepalives_interval": 5,
    "tcp_keepalives_count": 2,
    "tcp_user_timeout": 15_000,
}


class Session(psycopg.Connection[Any]):
    silent_seconds = 15
    sign_of_life_seconds = 3.0

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # A sign of life that came just after a transaction's end would begin another.
        self._ending = threading.RLock()
        self._ended = threading.Event()

    @classmethod
    def connect(cls, *args: Any, **kwargs: Any) -> Self:
        session = super().connect(*args, **kwargs)
        session.prepared_max = 250  # so that other pages do not push a bid's statements out
        limits = KEEP_ALIVE | {"idle_in_transaction_session_timeout": cls.silent_seconds * 1000}
        session.execute("; ".join(f"SET {name} = {value}" for name, value in limits.items()), prepare=False)
        threading.Thread(target=session.show_life, name="sign of life", daemon=True).start()
        return session

    def show_life(self) -> None:
        while not self._ended.wait(self.sign_of_life_seconds) and not self.closed:
            with self._ending, suppress(psycopg.Error):  # whoever uses the connection will meet the error too
                if self.info.transaction_status in (TransactionStatus.INTRANS, TransactionStatus.INERROR):
                    self.cursor().execute("", prepare=False)

    def commit(self) -> None:
        with self._ending:
            super().commit()

    def rollback(self) -> None:
        with self._ending:
            super().rollback()

    def close(self) -> None:
        self._ended.set()
        with self._ending:
            super().close()
