"""Trades for a bidder's pack: their full terms, with nothing that names a firm or a person."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO
from xml.etree.ElementTree import Element, SubElement

from dmpsite.money import DECIMALS
from dmpsite.tables.fpml.products import product_of
from dmpsite.tables.fpml.text import CLOSING, CONFIRMATION, opening, serialised
from dmpsite.tables.markup import Elements

DEFAULTER, COUNTERPARTY, OTHER = "defaulter", "counterparty", "other"
_NAMES = {DEFAULTER: "Defaulter", COUNTERPARTY: "Counterparty", OTHER: "Other party"}

# Beside the header and the product, only these parts of a trade are terms. Brokers, allocations and collateral are not.
_TERMS = ("otherPartyPayment", "calculationAgent", "calculationAgentBusinessCenter", "documentation", "governingLaw")
# Wherever they stand, these identify someone, route a payment, are free text, or are a firm's extension.
_IDENTIFYING = re.compile(
    r"(?i:.*(?:account|comment|description|remark|narrative|person|contact|trader|routing|beneficiary|correspondent"
    r"|intermediary|attachment|tradeId|partyId|partyName|businessUnit|broker|entityName|entityId).*)"
    r"|settlementInformation|settlementInstruction|splitSettlement|(?!instrumentId|exchangeId).*Id|identifier|issuer|name|notes?"
    r"|url|string|email|telephone|address|lei|bic|book|desk|text|partyTradeInformation|referenceBank"
    r"|cashSettlementReferenceBanks|.*Extensions?|extensions?|.*}.*"
)
_PUBLIC_SCHEME = re.compile(r"https?://www\.fpml\.org/(?:coding-scheme|spec|ext)/[\w./-]+")
_SIDES = ("payerPartyReference", "receiverPartyReference", "buyerPartyReference", "sellerPartyReference")
_SHORTEST_SECRET = 3  # a shorter name would match inside ordinary terms


@dataclass(frozen=True)
class Party:
    reference: str  # its id within the document
    names: tuple[str, ...]  # its party ids and names


@dataclass(frozen=True)
class PackTrade:
    xml: str  # as the reader kept it
    alias: str  # the trade id that bidders see
    defaulter: str | None = None  # the reference of the defaulter's party; None marks no side
    mirrored: bool = False  # mark the opposite side, for the mirror image of a two-way auction


def parse(xml: str) -> tuple[Element, list[Element]]:
    found = [element for element, _ in Elements([xml.encode()], ("trade", "party", "account"), "utf-8")]
    trades = [element for element in found if element.tag == "trade"]
    if len(trades) != 1:
        raise ValueError("the XML must hold exactly one trade")
    return trades[0], [element for element in found if element.tag != "trade"]


def _sides(trade: Element) -> list[str]:
    """Return the references of those who pay or receive under the product, the first trade id's owner first."""
    product = product_of(trade)
    inside = () if product is None else product.iter()
    sides = list(dict.fromkeys(each.get("href", "") for each in inside if each.tag in _SIDES))[:2]
    owners = [each.get("href") for each in trade.findall("tradeHeader/partyTradeIdentifier/partyReference")]
    return sorted(sides, key=lambda side: owners.index(side) if side in owners else len(owners))


def parties(xml: str) -> list[Party]:
    """Return the two sides of a kept trade, for staff to say which is the defaulter."""
    return parties_of(*parse(xml))


def parties_of(trade: Element, firms: list[Element]) -> list[Party]:
    names = {
        firm.get("id"): tuple(each.text for each in firm if each.tag in ("partyId", "partyName") and each.text)
        for firm in firms
    }
    return [Party(side, names.get(side, ())) for side in _sides(trade)]


def party_for(xml: str, names: Collection[str]) -> str | None:
    """Return the reference of the one side known by any of these names (a member's id, name or LEI), or None."""
    return known_as(parties(xml), names)


def known_as(sides: list[Party], names: Collection[str]) -> str | None:
    wanted = {name.casefold() for name in names if name}
    found = [each.reference for each in sides if wanted & set(map(str.casefold, (each.reference, *each.names)))]
    return found[0] if len(found) == 1 else None


def anonymise(xml: str, alias: str, defaulter: str | None = None, *, mirrored: bool = False) -> str:
    """Return one trade, without names, as a document of its own."""
    return b"".join(pack_chunks([PackTrade(xml, alias, defaulter, mirrored)])).decode()


def pack_chunks(trades: Iterable[PackTrade]) -> Iterator[bytes]:
    """Yield one FpML document, a trade at a time."""
    yield f'<?xml version="1.0" encoding="utf-8"?>\n{opening(CONFIRMATION, "5-10")}\n'.encode()
    used: set[str] = set()
    for number, trade in enumerate(trades, 1):
        yield (serialised(_masked(trade, f"t{number}", used)) + "\n").encode()
    for role in sorted(used):
        name = _NAMES.get(role) or role.replace("-", " ").title()
        yield f'<party id="{role}"><partyId>{role.upper()}</partyId><partyName>{name}</partyName></party>\n'.encode()
    yield f"{CLOSING}\n".encode()


def write_pack(trades: Iterable[PackTrade], stream: IO[bytes]) -> None:
    for chunk in pack_chunks(trades):
        stream.write(chunk)


def _roles(packed: PackTrade, sides: list[str]) -> dict[str, str]:
    if packed.defaulter is None:
        return dict(zip(sides, ("party-a", "party-b"), strict=False))
    if packed.defaulter not in sides:
        raise ValueError(f"{packed.defaulter!r} is not a side of trade {packed.alias}; its sides are {sides}")
    return {side: DEFAULTER if (side == packed.defaulter) != packed.mirrored else COUNTERPARTY for side in sides}


def _masked(packed: PackTrade, prefix: str, used: set[str]) -> Element:
    source, firms = parse(packed.xml)
    roles = _roles(packed, _sides(source))
    secrets = _secrets(source, firms)
    product = product_of(source)
    trade = Element("trade")
    header = SubElement(trade, "tradeHeader")
    header.extend(source.findall("tradeHeader/tradeDate"))
    trade.extend([child for child in source if child is product or child.tag in _TERMS])
    _prune(trade)
    # Ids are often made from a firm's name or a trade id, and must in any case be unique in the pack.
    keys = [key for each in trade.iter() if (key := each.get("id"))]
    ids = {key: f"{prefix}-{place}" for place, key in enumerate(keys, 1)}
    for element in trade.iter():
        kept = {}
        for name, value in element.items():
            if name == "id" and value:
                kept[name] = ids[value]
            elif name == "href":
                kept[name] = ids.get(value) or roles.get(value, OTHER)
                used.update([] if value in ids else [kept[name]])
            elif name.endswith("Scheme") and _PUBLIC_SCHEME.fullmatch(value):
                kept[name] = value
        element.attrib = kept
        if element.text and not _is_plain_term(element):
            element.text = _without(element.text, secrets)
    identifier = Element("partyTradeIdentifier")
    owner = DEFAULTER if packed.defaulter else "party-a"
    used.add(owner)
    SubElement(identifier, "partyReference", href=owner)
    SubElement(identifier, "tradeId", tradeIdScheme="urn:backstop:pack").text = packed.alias
    header.insert(0, identifier)
    return trade


def _prune(element: Element) -> None:
    element[:] = [child for child in element if not (_is_identifying(child.tag) or _is_private_label(child))]
    for child in element:
        _prune(child)


def _is_private_label(element: Element) -> bool:
    """Return whether the element names a product in a firm's own scheme, which the other terms make needless."""
    schemes = [value for name, value in element.items() if name.endswith("Scheme")]
    is_label = element.tag in ("productType", "primaryAssetClass", "secondaryAssetClass")
    return is_label and not all(map(_PUBLIC_SCHEME.fullmatch, schemes))


@lru_cache(maxsize=4096)
def _is_identifying(tag: str) -> bool:
    return bool(_IDENTIFYING.fullmatch(tag))


def _secrets(trade: Element, firms: list[Element]) -> list[str]:
    """Return the names and ids that the document gives, in case one also stands in a term's text."""
    named = [*trade.iter("tradeId"), *(each for firm in firms for each in firm.iter())]
    texts = {(each.text or "").strip() for each in named if each.tag.endswith(("Id", "Name", "surname"))}
    return sorted((text for text in texts if len(text) >= _SHORTEST_SECRET), key=lambda text: (-len(text), text))


def _is_plain_term(element: Element) -> bool:
    """Return whether the element is a figure, date or code, which stays even if a trade id is spelled the same."""
    is_code = element.tag in ("businessCenter", "floatingRateIndex", "dayCountFraction", "businessDayConvention")
    return is_code or element.text in DECIMALS or not (element.text or "").strip("0123456789.:+-TZ \n")


def _without(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        if secret.casefold() in text.casefold():
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "withheld", text, flags=re.IGNORECASE)
    return text
