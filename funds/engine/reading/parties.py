"""The reader of a scenario's parties and of what they hold at the default."""

from collections.abc import Callable, Iterable, Mapping

from funds.engine.limits import MAX_ACCOUNTS, MAX_DEFAULTERS, MAX_MEMBERS
from funds.engine.problems import quoted
from funds.engine.reading.fields import Fields
from funds.engine.rulebooks import RULEBOOKS
from funds.engine.rulebooks.base import PositionError, Rulebook
from funds.engine.scenario import CLEARING_HOUSE, DEFAULTER, HOUSE, Defaulter, Member, Scenario, Weight, is_defaulter

TOP_FIELDS = ("format", "rulebook", "rulebook_version", "currency", "defaulter", "clearing_house", "members", "events")
NEEDS_FORMAT_2 = 'needs "format": 2'


def of_other_rulebooks(
    rulebook: Rulebook, fields_of: Callable[[Rulebook], Iterable[str]], later: Iterable[str] = ()
) -> Callable[[], dict[str, str]]:
    """Return how to find the causes for fields that only other rulebooks have, or only format 2. Few files need it."""

    def causes() -> dict[str, str]:
        foreign = (field for other in RULEBOOKS.values() for field in fields_of(other))
        return dict.fromkeys(foreign, f"{rulebook.name} has no such field") | dict.fromkeys(later, NEEDS_FORMAT_2)

    return causes


def read_opening(top: Fields, rulebook: Rulebook, currency: str, format: int) -> Scenario:
    """Return the scenario without its events."""
    later_fields = rulebook.format_2_fields if format >= 2 else ()
    elsewhere = of_other_rulebooks(rulebook, lambda other: other.format_2_fields, rulebook.format_2_fields)
    top.allow((*TOP_FIELDS, *later_fields), elsewhere)
    defaulters = {DEFAULTER: _read_defaulter(top.child("defaulter", required=True), rulebook, currency)}
    ids: set[str] = set()
    for row in top.rows("other_defaulters", MAX_DEFAULTERS) if "other_defaulters" in later_fields else ():
        party = f"{DEFAULTER}:{row.unique_id(ids, 'defaulter')}"
        defaulters[party] = _read_defaulter(row, rulebook, currency, "id")
    capital = top.child("clearing_house")
    capital.allow(rulebook.capital_fields, of_other_rulebooks(rulebook, lambda other: other.capital_fields))
    return Scenario.holding(
        format=format,
        rulebook=rulebook.name,
        rulebook_version=rulebook.version,
        currency=currency,
        defaulters=defaulters,
        **capital.declared(rulebook.capital_fields.values(), currency),
        members=_read_members(top, rulebook, currency, format),
        management_accounts=_read_tree(top, defaulters[DEFAULTER]) if "management_accounts" in later_fields else {},
    )


def read_weights(fields: Fields, key: str) -> tuple[Fields, dict[str, Weight]]:
    """Return the fields of an object of account to weight, for further checks, and its weights."""
    problems = len(fields.problems)
    accounts = fields.child(key, required=True)
    weights = {name: accounts.number(name, sign="not negative") for name in accounts.names(MAX_ACCOUNTS)}
    if len(fields.problems) == problems and not any(weights.values()):
        fields.refuse(key, "needs at least one account with a weight above 0")
    return accounts, weights


def _read_tree(top: Fields, defaulter: Defaulter) -> dict[str, Mapping[str, Weight]]:
    """Return the management accounts. They form a tree: each may name only earlier ones, and nothing is in two."""
    tree: dict[str, Mapping[str, Weight]] = {}
    ids, placed = set(defaulter.margin), set()
    for row in top.rows("management_accounts", MAX_ACCOUNTS):
        row.allow(("id", "parts"))
        id = row.unique_id(ids, "account")
        parts, weights = read_weights(row, "parts")
        for name in list(weights):
            if name in placed:
                parts.refuse(name, f"{quoted(name)} is already part of another management account")
            elif name == HOUSE or (name not in defaulter.margin and name not in tree):
                parts.refuse(name, f"{quoted(name)} is neither a client account nor an earlier management account")
            else:
                placed.add(name)
                continue
            del weights[name]
        if len({name in tree for name in weights}) > 1:
            row.refuse("parts", "must be all client accounts or all management accounts")
        if id not in tree and id not in defaulter.margin:
            tree[id] = weights
    return tree


def _read_kind(fields: Fields, kinds: tuple[str, ...]) -> str:
    return fields.choice("kind", kinds, kinds[0]) if kinds else ""


def _read_defaulter(fields: Fields, rulebook: Rulebook, currency: str, *also: str) -> Defaulter:
    elsewhere = of_other_rulebooks(rulebook, lambda other: other.defaulter_fields)
    fields.allow((*also, *rulebook.defaulter_fields), elsewhere)
    accounts = fields.child("margin")
    margin = {HOUSE: 0}
    for account in accounts.names(MAX_ACCOUNTS):
        margin[account] = accounts.amount(account, currency)
        if account != HOUSE and not rulebook.has_client_accounts:
            accounts.refuse(account, f"{rulebook.name} has only a house account")
    values = fields.declared(rulebook.defaulter_fields.values(), currency)
    return Defaulter.holding(margin=margin, **values, kind=_read_kind(fields, rulebook.defaulter_kinds))


def _read_members(top: Fields, rulebook: Rulebook, currency: str, format: int) -> tuple[Member, ...]:
    # Positions decide nothing under some rulebooks, but a file may still carry them.
    known = tuple(dict.fromkeys(("id", *rulebook.member_fields, "positions")))
    elsewhere = of_other_rulebooks(rulebook, lambda other: other.member_fields)
    fields_for = {kind: rulebook.member_fields_for(kind) for kind in rulebook.member_kinds}
    spellings: dict[tuple[str, str], tuple[str, str]] = {}
    ids: set[str] = set()
    members = []
    for row in top.rows("members", MAX_MEMBERS, required=True):
        row.allow(known, elsewhere)
        id = row.unique_id(ids, "member")
        if id in (DEFAULTER, CLEARING_HOUSE) or (format >= 2 and is_defaulter(id)):
            row.refuse("id", f"{quoted(id)} is reserved, and cannot be a member's id")
        kind = _read_kind(row, rulebook.member_kinds)
        values = row.declared(rulebook.member_fields.values(), currency)
        for name in values if kind else ():
            if name not in fields_for[kind] and values[name] and name in row:
                what = f"{name} contribution" if rulebook.member_fields[name].is_money else name
                row.refuse(name, f"a member whose kind is {kind} has no {what}")
        funded, unfunded = values.pop("funded", 0), values.pop("unfunded", 0)
        members.append(Member(id, funded, unfunded, kind, _read_positions(row, rulebook, spellings), own=values))
    return tuple(members)


def read_market_and_product(fields: Fields, rulebook: Rulebook) -> tuple[str, str] | None:
    """Return the market and product as written, or None if either is bad."""
    before = len(fields.problems)
    market = fields.text("market", None if rulebook.market_kind in ("currency", "pair") else "")
    product = fields.text("product", None if rulebook.market_kind else "")
    return (market, product) if len(fields.problems) == before else None


def _read_positions(
    member: Fields, rulebook: Rulebook, spellings: dict[tuple[str, str], tuple[str, str]]
) -> dict[tuple[str, str], Weight]:
    positions: dict[tuple[str, str], Weight] = {}
    for row in member.rows("positions"):
        row.allow(("market", "product", "risk"))
        written, risk = read_market_and_product(row, rulebook), row.number("risk", 0, "not negative")
        if written is None:
            continue
        try:
            held = spellings.get(written) or spellings.setdefault(written, rulebook.check_position(*written))
        except PositionError as error:
            row.refuse(error.field, str(error))
        else:
            positions[held] = positions.get(held, 0) + risk
    return positions
