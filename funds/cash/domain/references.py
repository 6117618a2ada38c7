"""The references that payers quote: ISO 11649 creditor references, which banks check and pass on whole."""

import re
import secrets

# A reference is random, since a number in sequence would tell a member how many others were called or had won.
_LETTERS, _LENGTH = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ", 12
_QUOTED = re.compile(f"(?=(RF[0-9]{{2}}[{_LETTERS}]{{{_LENGTH}}}))")


def new_reference() -> str:
    body = "".join(secrets.choice(_LETTERS) for _ in range(_LENGTH))
    check = 98 - int("".join(str(int(character, 36)) for character in f"{body}RF00")) % 97
    return f"RF{check:02}{body}"


def quoted_in(text: str) -> list[str]:
    """Return the references in a payer's text, in order, whatever its letter case, spaces and punctuation."""
    return list(dict.fromkeys(_QUOTED.findall(re.sub(r"[^0-9A-Z]", "", text.upper()))))


def near_misses(reference: str) -> list[str]:
    """Return the reference with each character blanked in turn. Two that differ in one character share one of these."""
    return [f"{reference[:place]}?{reference[place + 1 :]}" for place in range(len(reference))]
