"""The embedded broker: a kombu transport on files. kombu's own reads half-written messages."""

import os
import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils.json import dumps, loads


class Channel(virtual.Channel):
    """A channel whose queues are folders. A message is written elsewhere and renamed in, so nobody reads half."""

    def _folder(self, name: str) -> Path:
        folder = Path(self.connection.client.transport_options["folder"]) / name
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:
        draft = self._folder(".moving") / f"{time.time_ns()}-{uuid.uuid4().hex}"
        draft.write_text(dumps(message))
        draft.rename(self._folder(queue) / draft.name)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        folder = self._folder(queue)
        for name in sorted(os.listdir(folder)):
            try:
                taken = (folder / name).rename(self._folder(".moving") / name)
            except FileNotFoundError:
                continue  # another worker was first
            text = taken.read_text()
            taken.unlink()
            if text:  # a power cut can leave an empty file; the sweep rings again
                return loads(text)
        raise Empty

    def _size(self, queue: str) -> int:
        return len(os.listdir(self._folder(queue)))

    def _purge(self, queue: str) -> int:
        messages = list(self._folder(queue).iterdir())
        for message in messages:
            message.unlink(missing_ok=True)
        return len(messages)


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "filesystem"
