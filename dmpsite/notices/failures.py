"""Failures to send e-mail: each one's cause in words, and for how long the letter is still worth trying."""

import re
import smtplib
from dataclasses import dataclass
from datetime import timedelta

from dmpsite.errors import safe_cause
from dmpsite.notices import addresses

PATIENCE = timedelta(days=3)
# A bare 550 is an unknown mailbox from one server, and "relay not permitted" from the next.
PATIENCE_IF_UNCLEAR = timedelta(hours=1)

_STATUS = re.compile(r"[45]\.\d{1,3}\.\d{1,3}\b")
_NO_MAILBOX = {"5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"}  # RFC 3463 and RFC 7505
_CLOSING = 421


@dataclass(frozen=True)
class Failure:
    cause: str
    reply: str
    patience: timedelta = PATIENCE
    ends_connection: bool = False


def failure_from_error(error: Exception, address: str = "") -> Failure:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return _refusal(*next(iter(error.recipients.values())), of_recipient=True)
    if isinstance(error, smtplib.SMTPResponseException):
        return _refusal(error.smtp_code, error.smtp_error, of_recipient=False)
    if isinstance(error, ValueError) and (fault := addresses.why_address_is_unusable(address)):
        return Failure("The address cannot be written in an e-mail.", f"The address {fault}.", timedelta(0))
    cause = "The connection to the mail server failed." if isinstance(error, OSError) else "It could not be written."
    return Failure(cause, _one_line(safe_cause(error)), ends_connection=True)


def _refusal(code: int, said: bytes | str, *, of_recipient: bool) -> Failure:
    text = said.decode(errors="replace") if isinstance(said, bytes) else said
    status = found[0] if (found := _STATUS.match(text)) else ""
    codes, reply = f"{code} {status}".strip(), _one_line(f"{code} {text}")
    if code < 500:
        return Failure(f"The mail server put it off ({codes}).", reply, ends_connection=code == _CLOSING)
    if of_recipient and status in _NO_MAILBOX:
        return Failure(f"The mailbox does not exist ({codes}).", reply, timedelta(0))
    if of_recipient and code in (550, 551, 553) and status in ("", "5.0.0", "5.1.0"):
        return Failure(f"The mail server refused the address ({codes}).", reply, PATIENCE_IF_UNCLEAR)
    if code in (530, 534, 535):
        return Failure(f"The mail server wants another sign-in, or TLS ({codes}). Check DMP_EMAIL_URL.", reply)
    return Failure(f"The mail server refused it ({codes}).", reply)


def _one_line(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[:300]
