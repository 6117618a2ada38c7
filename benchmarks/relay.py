"""A real mail server on loopback, which can be told to misbehave."""

from email import message_from_bytes, policy
from email.message import Message
from typing import Any

from aiosmtpd.controller import Controller

from benchmarks.servers import free_port

OK = "250 OK"


class Relay:
    def __init__(self, port: int = 0) -> None:
        self.received: list[Message] = []
        self.connections = 0
        self.asked_for: list[str] = []
        # Replies to give instead of OK: by command ("MAIL", "RCPT" or "DATA"), or by the recipient's address.
        self.always: dict[str, str] = {}
        self.once: dict[str, str] = {}
        self.server = Controller(self, hostname="127.0.0.1", port=port or free_port())

    def recipients(self) -> list[str]:
        return [mail["To"] for mail in self.received]

    def _reply(self, *keys: str) -> str:
        return next(filter(None, (self.once.pop(key, "") or self.always.get(key) for key in keys)), OK)

    async def handle_EHLO(self, server: Any, session: Any, envelope: Any, host: str, lines: list[str]) -> list[str]:
        self.connections += 1
        session.host_name = host
        return lines

    async def handle_MAIL(self, server: Any, session: Any, envelope: Any, address: str, options: Any) -> str:
        if (reply := self._reply("MAIL")) == OK:
            envelope.mail_from = address
        return reply

    async def handle_RCPT(self, server: Any, session: Any, envelope: Any, address: str, options: Any) -> str:
        self.asked_for.append(address)
        if (reply := self._reply(address, "RCPT")) == OK:
            envelope.rcpt_tos.append(address)
        return reply

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        if (reply := self._reply("DATA")) == OK:
            self.received.append(message_from_bytes(envelope.content, policy=policy.default))
        return reply
