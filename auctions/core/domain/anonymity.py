"""Aliases for bidders. They are random and new in every round, so they say nothing of the firm or of when it bid."""

import secrets

_LETTERS = "ACDEFHJKMNPRTUVWXY3479"  # none that is easily misread for another


def fresh_aliases(count: int) -> list[str]:
    aliases: dict[str, None] = {}
    while len(aliases) < count:
        aliases["Bidder " + "".join(secrets.choice(_LETTERS) for _ in range(4))] = None
    return list(aliases)
