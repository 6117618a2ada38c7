"""uvicorn's HTTP protocol, with a time-out on headers and a way to ask the kernel when the last byte came."""

import asyncio
import socket
import struct
import sys
from collections.abc import Mapping
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

HEADER_SECONDS = 20
_LAST_DATA_RECEIVED = struct.Struct("52xI")  # tcpi_last_data_recv in Linux's tcp_info, in milliseconds
_KERNEL_TICK = 0.01  # the coarsest that Linux counts in


class Protocol(HttpToolsProtocol):
    def __init__(self, *, app_state: dict[str, Any], **others: Any) -> None:
        self.request_state = dict(app_state)
        super().__init__(app_state=self.request_state, **others)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.request_state["socket"] = transport.get_extra_info("socket")
        self.patience = asyncio.get_running_loop().call_later(HEADER_SECONDS, transport.close)

    def on_message_begin(self) -> None:
        super().on_message_begin()
        if self.patience.cancelled():
            self.patience = asyncio.get_running_loop().call_later(HEADER_SECONDS, self.transport.close)

    def on_headers_complete(self) -> None:
        self.patience.cancel()
        super().on_headers_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self.patience.cancel()
        super().connection_lost(exc)


def seconds_unread(scope: Mapping[str, Any]) -> float:
    """Return the least time for which the last byte lay in the kernel while this process was busy or stopped."""
    connection = scope.get("state", {}).get("socket")
    if sys.platform != "linux" or connection is None:
        return 0
    try:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA_RECEIVED.size)
    except (OSError, ValueError):  # it has been closed, or is not TCP
        return 0
    milliseconds: int = _LAST_DATA_RECEIVED.unpack(info)[0]
    return max(milliseconds / 1000 - _KERNEL_TICK, 0)
