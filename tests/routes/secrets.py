"""What each reader of the stage may not learn, in every spelling, and finding it in a response."""

import io
import zipfile

from dmpsite.money import Money
from tests.routes.stage import PRICES, WINNER
from tests.world import FIRMS

OWN_FIRM = {"bidder": "A", "risk": "A", "rival": "C", "trader": "D"}


def spellings(price):
    """Without its sign and its last digits, so that a float or a spreadsheet's number is found too."""
    size = abs(Money(price, "GBP"))
    return {size.plain[:-3], size.figure[:-3]}


def hidden_prices(stage, reader, phase):
    if reader in ("manager", "auditor", "seated"):
        return set(PRICES) if phase == "open" else set()
    if reader == "trader" and phase != "open" and (phase == "awarded" or not stage.default.dmg_may_bid):
        return set()
    told = {OWN_FIRM.get(reader)}
    if phase == "awarded" and reader in OWN_FIRM:
        told.add(WINNER)  # the winning price
    return set(PRICES) - told


def hidden_names(reader):
    """Staff know who the members are. That seated staff cannot tie a name to a bid is checked page by page."""
    if reader in ("manager", "auditor", "administrator", "seated"):
        return set()
    return set(PRICES) - {OWN_FIRM.get(reader)}


def leaked(stage, reader, phase, text):
    secrets = {spelling for code in hidden_prices(stage, reader, phase) for spelling in spellings(PRICES[code])}
    secrets |= {FIRMS[code] for code in hidden_names(reader)} | {
        stage.bidders[code].email for code in hidden_names(reader)
    }
    return sorted(secret for secret in secrets if secret in text)


def text_of(response):
    body = b"".join(response.streaming_content) if response.streaming else response.content
    if body.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            body = b"".join(archive.read(name) for name in archive.namelist())
    return f"{dict(response.headers)}\n{body.decode(errors='replace')}"
