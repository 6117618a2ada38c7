"""The published key file, and reading it and signed documents back from disk."""

import email
import email.policy
import json
import re
from pathlib import Path
from typing import Any

from dmpsite import keys
from dmpsite.api.parsers import unique_keys
from dmpsite.errors import Invalid

LARGEST_FILE = 64 << 20
_KEY = "[0-9a-fA-F]{64}"


def key_file() -> dict[str, Any]:
    """Return the published key file, with the current key first."""
    return {"algorithm": "Ed25519", "keys": [{"id": id, "public_key": key} for id, key in keys.public_keys().items()]}


def _text(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise Invalid(f"{path} is over {LARGEST_FILE >> 20} MB.")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if re.match(r"[\w-]+: ", text):  # a saved e-mail, which a mail server may have encoded
            part = email.message_from_bytes(data, policy=email.policy.default).get_body(("plain",))
            return str(part.get_content()) if part else ""
    except OSError as error:
        raise Invalid(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError):
        raise Invalid(f"{path} is not a text file.") from None
    return text


def _json(path: str, *, in_message: bool = False) -> Any:
    text = _text(path).strip()
    try:
        decoder = json.JSONDecoder(object_pairs_hook=unique_keys)
        if in_message and text.find("{") > 0:
            return decoder.raw_decode(text, text.index("{"))[0]
        return decoder.decode(text)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{path} is not valid JSON: {error}.") from None


def read_signed(path: str) -> dict[str, Any]:
    """Return the signed document in a file, where it may be alone or within the message that brought it."""
    document = _json(path, in_message=True)
    if not (isinstance(document, dict) and isinstance(document.get("body"), dict) and "signature" in document):
        raise Invalid(f"{path} is not a signed receipt, statement or head.")
    return document


def read_keys(given: str | None) -> dict[str, str]:
    """Return public keys by id: from the published file, or one key in hexadecimal, or else this installation's."""
    if given is None:
        if not (own := keys.public_keys()):
            raise Invalid("Give the published key with --key: the file from /keys.json, or 64 hexadecimal digits.")
        return own
    try:
        found = [given] if re.fullmatch(_KEY, given) else [entry["public_key"] for entry in _json(given)["keys"]]
        if found and all(re.fullmatch(_KEY, key) for key in found):
            return {keys.key_id(bytes.fromhex(key)): key for key in found}
    except (KeyError, TypeError):
        pass
    raise Invalid(f"{given} is not the published key file.")
