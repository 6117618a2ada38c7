"""The check that an e-mail address can be sent to. It is free of Django, since the file reader uses it too."""

import unicodedata


def why_address_is_unusable(address: str) -> str:
    """Return why no mail server would take this address, as the rest of a sentence about it, or an empty string."""
    if hidden := next((each for each in address if unicodedata.category(each)[0] in "CZ" and each != " "), None):
        return f"holds the invisible character U+{ord(hidden):04X}; type it again instead of pasting it"
    mailbox, _, domain = address.rpartition("@")
    if not mailbox.isascii():
        return "has a letter before the @ that e-mail cannot carry; use only a to z there"
    try:
        domain.encode("idna")
    except UnicodeError:
        return "has a domain that e-mail cannot carry; check what follows the @"
    return ""
