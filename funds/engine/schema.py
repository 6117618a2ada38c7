"""The JSON Schema of the scenario file, built from what each rulebook says it takes."""

from collections.abc import Iterable, Mapping
from typing import Any

from dmpsite.money import DECIMALS
from funds.engine import limits
from funds.engine.reading import FORMATS
from funds.engine.reading.fields import FREE_TEXT, NUMBER_PATTERN
from funds.engine.reading.parties import TOP_FIELDS
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import Rulebook
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE

Schema = dict[str, Any]

_OPTIONAL_IN_EVENTS = {"account", "npv_change", "currency", "rate", "costs", "defaulter", "first", "second"}
_OPTIONAL_BY_TYPE = {
    "bucket_auction": {"bids", "winner"},
    "transfer_in": {"margin", "contribution"},
    "transfer_out": {"margin", "contribution"},
}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


_ID, _NUMBER, _FLAG = _ref("id"), _ref("number"), {"type": "boolean"}


def _object(fields: Mapping[str, Any], required: Iterable[str] = ()) -> Schema:
    return {
        "type": "object",
        "properties": dict(fields),
        "required": list(required),
        "patternProperties": {f"^({'|'.join(FREE_TEXT)})$": {"type": ["string", "null"]}},
        "additionalProperties": False,
    }


def _list(item: Schema, limit: int = limits.MAX_ROWS) -> Schema:
    return {"type": "array", "items": item, "maxItems": limit}


def _when(condition: Mapping[str, Any], then: Schema) -> Schema:
    return {"if": {"properties": dict(condition), "required": list(condition)}, "then": then}


def _in_any_case(words: Iterable[str]) -> Schema:
    spellings = ("".join(f"[{letter.upper()}{letter.lower()}]" for letter in word) for word in words)
    return {"type": "string", "pattern": f"^ *({'|'.join(spellings)}) *$"}


def _market(rulebook: Rulebook) -> Schema:
    code = " *[A-Za-z]{3} *"
    pattern = {"currency": f"^{code}$", "pair": f"^{code}/{code}$"}.get(rulebook.market_kind)
    return {"type": "string", "pattern": pattern} if pattern else {"type": ["string", "null"]}


def _product(products: tuple[str, ...]) -> Schema:
    return _in_any_case(products) if products else {"type": "string"}


def _event(rulebook: Rulebook, type: str) -> Schema:
    shapes = {
        "account": _ID if type in ("unpaid", "port") else {"anyOf": [_ID, _ref("numbers_by_id")]},
        "market": _market(rulebook),
        "product": _product(rulebook.portfolio_products),
        "winner": _ID if type == "auction" else {"type": ["string", "null"]},
        "member": _ID,
        "defaulter": _ID,
        "amounts": _ref("numbers_by_id"),
        **{name: _ref(name) for name in ("bids", "buckets", "hedges", "currency")},
    }
    optional = _OPTIONAL_IN_EVENTS | _OPTIONAL_BY_TYPE.get(type, set())
    if type == "port":
        optional.remove("account")
    if rulebook.market_kind == "optional":
        optional.add("market")
    fields = rulebook.event_fields(type, max(FORMATS))
    properties = {"id": _ID, "type": True} | {field: shapes.get(field, _NUMBER) for field in fields}
    return _object(properties, ["id", *(field for field in fields if field not in optional)])


def _scenario_under(rulebook: Rulebook) -> Schema:
    required = {"": [], "optional": ["product"]}.get(rulebook.market_kind, ["market", "product"])
    position = _object({"market": _market(rulebook), "product": _product(rulebook.products), "risk": _NUMBER}, required)
    shapes = {"kind": {"enum": list(rulebook.member_kinds)}, "close_out_provider": _FLAG}
    member = {
        "id": _ID | {"not": {"enum": [DEFAULTER, CLEARING_HOUSE]}},
        **{field: shapes.get(field, _NUMBER) for field in rulebook.member_fields},
        "positions": _list(position),
    }
    margin = _ref("numbers_by_id") | ({} if rulebook.has_client_accounts else {"propertyNames": {"const": HOUSE}})
    shapes = {"kind": {"enum": list(rulebook.defaulter_kinds)}, "margin": margin}
    defaulter = {field: shapes.get(field, _NUMBER) for field in rulebook.defaulter_fields}
    types = [*rulebook.event_types, *rulebook.format_2_event_types]
    event = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": types}},
        "allOf": [_when({"type": {"const": type}}, _event(rulebook, type)) for type in types],
    }
    later = {
        "other_defaulters": _list(_object({"id": _ID} | defaulter, ["id", "contribution"]), limits.MAX_DEFAULTERS),
        "management_accounts": _ref("management_accounts"),
    }
    fields = dict.fromkeys(TOP_FIELDS, True) | {
        "defaulter": _object(defaulter, ["contribution"]),
        "clearing_house": _object(dict.fromkeys(rulebook.capital_fields, _NUMBER)),
        "members": _list(_object(member, ["id"]), limits.MAX_MEMBERS),
        "events": _list(event, limits.MAX_EVENTS),
        **{field: later[field] for field in rulebook.format_2_fields},
    }
    format_1_event = {"properties": {"type": {"enum": list(rulebook.event_types)}, "defaulter": False}}
    format_1 = {"events": {"items": format_1_event}} | dict.fromkeys(rulebook.format_2_fields, False)
    return _object(fields) | _when({"format": {"enum": [1, "1"]}}, {"properties": format_1})


def json_schema() -> Schema:
    bucket = {
        "id": _ID,
        "margin": _NUMBER,
        "offered": _FLAG,
        "bids": _ref("bids"),
        "winner": {"type": ["string", "null"]},
    }
    management_account = _object({"id": _ID, "parts": _ref("numbers_by_id")}, ["id", "parts"])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Backstop scenario",
        "description": "The shape of a scenario file. `allocate` also checks signs, decimals and references.",
        "type": "object",
        "required": [field for field in TOP_FIELDS if field != CLEARING_HOUSE],
        "properties": {
            "format": {"enum": [*FORMATS, *map(str, FORMATS)]},
            "rulebook": {"enum": list(RULEBOOKS)},
            "currency": _ref("currency"),
        },
        "allOf": [_when({"rulebook": {"const": name}}, _ref(name)) for name in RULEBOOKS],
        "$defs": {
            "id": {"type": "string", "minLength": 1, "maxLength": limits.MAX_ID_LENGTH},
            "number": {"type": ["string", "number"], "pattern": f"^{NUMBER_PATTERN}$"},
            "numbers_by_id": {"type": "object", "propertyNames": _ID, "additionalProperties": _NUMBER},
            "currency": {"type": "string", "pattern": f"^({'|'.join(sorted(DECIMALS))})$"},
            "bids": _list(_object({"member": _ID, "price": _NUMBER, "accepted": _FLAG}, ["member", "price"])),
            "buckets": _list(_object(bucket, ["id", "margin"]), limits.MAX_BUCKETS),
            "hedges": _list(_object({"member": _ID, "margin": _NUMBER}, ["member", "margin"])),
            "management_accounts": _list(management_account, limits.MAX_ACCOUNTS),
            **{name: _scenario_under(rulebook) for name, rulebook in RULEBOOKS.items()},
        },
    }
