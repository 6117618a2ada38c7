"""The JSON Schema of the scenario file, built from what each rulebook says it takes."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from dmpsite.money import DECIMALS
from funds.engine import limits
from funds.engine.fields import POSITIONS, Field
from funds.engine.reading import FORMATS
from funds.engine.reading.fields import FREE_TEXT, NUMBER_PATTERN
from funds.engine.reading.parties import TOP_FIELDS
from funds.engine.rulebooks import RULEBOOKS, versions_of
from funds.engine.rulebooks.base import Rulebook
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE

Schema = dict[str, Any]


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


def _shape(rulebook: Rulebook, field: Field, kinds: tuple[str, ...]) -> Schema:
    match field.type:
        case "amount" | "balance" | "number":
            return _NUMBER
        case "flag":
            return _FLAG
        case "text" | "bidder" if not field.required:
            return {"type": ["string", "null"]}
        case "text" | "bidder" | "member" | "account":
            return _ID
        case "pool":
            return {"anyOf": [_ID, _ref("numbers_by_id")]}
        case "margins" if not rulebook.has_client_accounts:
            return _ref("numbers_by_id") | {"propertyNames": {"const": HOUSE}}
        case "margins" | "amounts":
            return _ref("numbers_by_id")
        case "kind":
            return {"enum": list(kinds)}
        case "market":
            return _market(rulebook)
        case "product":
            return _product(rulebook.portfolio_products)
        case "bids" | "currency":
            return _ref(field.type)
        case "rows":
            return _list(_record(rulebook, field.columns, {}), field.limit)
        case "positions":
            required = {"": [], "optional": ["product"]}.get(rulebook.market_kind, ["market", "product"])
            position = {"market": _market(rulebook), "product": _product(rulebook.products), "risk": _NUMBER}
            return _list(_object(position, required))


def _record(rulebook: Rulebook, fields: Collection[Field], head: Schema, kinds: tuple[str, ...] = ()) -> Schema:
    optional = "market" if rulebook.market_kind == "optional" else ""
    required = [*head.keys() & {"id"}, *(each.name for each in fields if each.required and each.type != optional)]
    return _object(head | {each.name: _shape(rulebook, each, kinds) for each in fields}, required)


def _scenario_under(rulebook: Rulebook) -> Schema:
    def event_of(type: str) -> Schema:
        return _record(rulebook, rulebook.event_fields(type, max(FORMATS)).values(), {"id": _ID, "type": True})

    def defaulter(head: Schema) -> Schema:
        return _record(rulebook, rulebook.defaulter_fields.values(), head, rulebook.defaulter_kinds)

    member_id = _ID | {"not": {"enum": [DEFAULTER, CLEARING_HOUSE]}}
    member = _record(rulebook, [*rulebook.member_fields.values(), POSITIONS], {"id": member_id}, rulebook.member_kinds)
    types = [*rulebook.event_types, *rulebook.format_2_event_types]
    event = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": types}},
        "allOf": [_when({"type": {"const": type}}, event_of(type)) for type in types],
    }
    later = {
        "other_defaulters": _list(defaulter({"id": _ID}), limits.MAX_DEFAULTERS),
        "management_accounts": _ref("management_accounts"),
    }
    versions = [each.version for each in versions_of(rulebook.name)]
    fields = dict.fromkeys(TOP_FIELDS, True) | {
        "rulebook_version": {"enum": [*versions, *map(str, versions)]},
        "defaulter": defaulter({}),
        "clearing_house": _record(rulebook, rulebook.capital_fields.values(), {}),
        "members": _list(member, limits.MAX_MEMBERS),
        "events": _list(event, limits.MAX_EVENTS),
        **{field: later[field] for field in rulebook.format_2_fields},
    }
    format_1_event = {"properties": {"type": {"enum": list(rulebook.event_types)}, "defaulter": False}}
    format_1 = {"events": {"items": format_1_event}} | dict.fromkeys(rulebook.format_2_fields, False)
    return _object(fields) | _when({"format": {"enum": [1, "1"]}}, {"properties": format_1})


def json_schema() -> Schema:
    management_account = _object({"id": _ID, "parts": _ref("numbers_by_id")}, ["id", "parts"])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Backstop scenario",
        "description": "The shape of a scenario file. `allocate` also checks signs, decimals and references.",
        "type": "object",
        "required": [field for field in TOP_FIELDS if field not in (CLEARING_HOUSE, "rulebook_version")],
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
            "management_accounts": _list(management_account, limits.MAX_ACCOUNTS),
            **{name: _scenario_under(rulebook) for name, rulebook in RULEBOOKS.items()},
        },
    }
