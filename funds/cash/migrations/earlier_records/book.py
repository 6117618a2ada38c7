"""One service's book of cash, drafted in memory and then stored at once."""

import secrets
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

HOUSE, CONTRIBUTION = "clearing_house", "contribution"
BALANCE_TITLES = {
    "funded": "Contribution",
    "listed_funded": "Listed contribution",
    "first": "Clearing house's Capped Amount",
    ("otc-clear", "first"): "Clearing house's first contribution",
    ("otc-clear", "second"): "Clearing house's second contribution",
    ("nasdaq", "first"): "Junior capital",
    ("nasdaq", "second"): "Senior capital",
}


def new_reference():
    body = "".join(secrets.choice("23456789ABCDEFGHJKLMNPQRSTUVWXYZ") for _ in range(12))
    check = 98 - int("".join(str(int(character, 36)) for character in f"{body}RF00")) % 97
    return f"RF{check:02}{body}"


def minor(text):
    """Return the minor units of an amount that was written with all of its currency's decimals."""
    return int(text.replace(".", ""))


def next_weekday(day):
    return day + timedelta(days={4: 3, 5: 2}.get(day.weekday(), 1))


@dataclass(eq=False)
class Account:
    """An obligation, with its running totals."""

    obligation: Any
    owed: int = 0
    set_off: int = 0
    paid: int = 0
    entries: list = field(default_factory=list)

    @property
    def outstanding(self):
        return self.owed - self.set_off - self.paid


class Planned(NamedTuple):
    parts: dict  # amounts by account, all of one party
    day: date
    reference: str


@dataclass(eq=False)
class Entry:
    """A payment. A reversal has the one that it `reverses`."""

    planned: Planned
    proposal_id: int | None
    at: datetime
    in_ledger: bool
    reverses: "Entry | None" = None
    is_reversed: bool = False
    row: Any = None


def by_party(parts, day, reference):
    """Return these parts as one payment for each party and direction."""
    grouped = defaultdict(dict)
    for account, amount in parts.items():
        if amount:
            grouped[account.obligation.party, amount > 0][account] = amount
    return [Planned(own, day, reference) for _, own in sorted(grouped.items())]


def spread(amount, rooms):
    """Return an amount's parts: each account in turn takes what it has room for, and the last any rest."""
    parts = Counter()
    for account, room in rooms.items():
        parts[account] = min(amount - parts.total(), max(room, 0))
    parts[next(reversed(rooms))] += amount - parts.total()
    return +parts


class Book:
    def __init__(self, apps, service):
        self.apps, self.service = apps, service
        self.defaults = {default.pk: default for default in self.rows("funds.Default", service=service)}
        self.proposals = {proposal.pk: proposal for proposal in self.rows("funds.Proposal", service=service)}
        self.accounts, self.postings, self.entries = {}, [], []
        self.others = defaultdict(list)  # further new rows, by model
        self.value_dates = {}  # by the id of a ledger row
        self._rewritten = {}

    def rows(self, label, **filters):
        return self.apps.get_model(label).objects.filter(**filters).order_by("pk")

    def add(self, label, **fields):
        self.others[label].append(row := self.apps.get_model(label)(**fields))
        return row

    def proposals_of(self, *kinds):
        return [proposal for proposal in self.proposals.values() if proposal.kind in kinds]

    def day(self, moment):
        return moment.astimezone(ZoneInfo(self.service.time_zone)).date()

    def together(self, default):
        """Return the defaults that share this one's scenario. The first holds the charges."""
        if default.rulebook != "otc-clear" or default.state == "void" or default.is_drill != self.service.is_drill:
            return [default]
        alike = default.rulebook, default.period, default.is_drill
        standing = [each for each in self.defaults.values() if each.state != "void"]
        return [each for each in standing if (each.rulebook, each.period, each.is_drill) == alike]

    def totals(self, default, moment=None):
        """Return the totals of a default's latest allocation, or of the one for its scenario at that moment."""
        found = self.rows("funds.Allocation", default=default)
        found = found.filter(version__created_at__lte=moment) if moment else found
        return found.values_list("totals", flat=True).last() or {"borne": {}, "remaining": {}}

    def account(self, default_id, purpose, party, resource, title="", item="", currency=""):
        if (key := (default_id, purpose, party, resource, item)) not in self.accounts:
            obligation = self.apps.get_model("cash.Obligation")(
                service=self.service,
                default_id=default_id,
                purpose=purpose,
                party=party,
                resource=resource,
                item=item,
                currency=currency or self.service.currency,
                reference=new_reference(),
            )
            obligation.title = (title or obligation.get_purpose_display())[:300]
            self.accounts[key] = Account(obligation)
        return self.accounts[key]

    def fund_id(self, default_id):
        """Return the id of the drill on whose own copy of the fund this default draws, or None for the live fund."""
        default = self.defaults.get(default_id)
        return self.together(default)[0].pk if default and default.is_drill else None

    def in_fund(self, default_id, party, resource):
        title = BALANCE_TITLES.get((self.service.rulebook, resource)) or BALANCE_TITLES.get(resource, "")
        return self.account(self.fund_id(default_id), CONTRIBUTION, party, resource, title)

    def post(self, account, amount, at, proposal_id=None, *, due=None, set_off=0):
        if amount or set_off:
            account.owed, account.set_off = account.owed + amount, account.set_off + set_off
            figures = {"amount": amount, "set_off": set_off, "day": self.day(at), "due": due, "posted_at": at}
            self.postings.append(
                self.apps.get_model("cash.Posting")(obligation=account.obligation, proposal_id=proposal_id, **figures)
            )

    def _enter(self, entry):
        self.entries.append(entry)
        for account, amount in entry.planned.parts.items():
            account.paid += amount
            account.entries.append(entry)

    def pay(self, planned, proposal_id, at, *, in_ledger=True):
        for each in planned:
            self._enter(Entry(each, proposal_id, at, in_ledger))

    def reverse(self, entries, proposal_id, at):
        for entry in entries:
            entry.is_reversed = True
            opposite = {account: -amount for account, amount in entry.planned.parts.items()}
            self._enter(Entry(entry.planned._replace(parts=opposite), proposal_id, at, entry.in_ledger, entry))

    def taking_back(self, amounts):
        """Return the latest receipts to reverse, what is to stand of them, and how much no receipt can give back.

        `amounts` pairs some accounts with the amount to take back from them together.
        """
        left_of, missing = {}, {}
        for accounts, amount in amounts:
            receipts = {entry for account in accounts for entry in account.entries if entry.planned.parts[account] > 0}
            for entry in sorted(receipts, key=lambda entry: entry.at, reverse=True):
                is_of_a_call = self.proposals[entry.proposal_id].default_id
                if amount and is_of_a_call and not entry.is_reversed and not entry.reverses:
                    parts = left_of.setdefault(entry, Counter(entry.planned.parts))
                    for account in reversed(accounts):
                        taken = min(amount, parts[account])
                        parts[account], amount = parts[account] - taken, amount - taken
            if amount:
                missing[accounts[-1]] = amount
        rest = [entry.planned._replace(parts=dict(+parts)) for entry, parts in left_of.items() if +parts]
        return list(left_of), rest, missing

    def rewrite(self, proposal, kind, planned, reversals=(), **payload):
        """Make a proposal one of the book's payments. It is stored once the rows that it names have their ids."""
        self._rewritten[proposal] = kind, planned, reversals, payload

    def _store_payments(self, entries):
        Payment, Part, parts = self.apps.get_model("cash.Payment"), self.apps.get_model("cash.Part"), []
        for entry in entries:
            first, (amounts, day, reference) = next(iter(entry.planned.parts)).obligation, entry.planned
            entry.row = Payment(
                service=self.service,
                is_drill=self.defaults.get(first.default_id, self.service).is_drill,
                party=first.party,
                currency=first.currency,
                amount=sum(amounts.values()),
                value_date=day,
                reference=reference,
                reverses=entry.reverses and entry.reverses.row,
                in_ledger=entry.in_ledger,
                proposal_id=entry.proposal_id,
                recorded_at=entry.at,
            )
            for account, amount in amounts.items():
                into_fund = amount * (account.obligation.purpose == CONTRIBUTION)
                parts.append(Part(payment=entry.row, obligation=account.obligation, amount=amount, into_fund=into_fund))
        Payment.objects.bulk_create([entry.row for entry in entries], batch_size=500)
        Part.objects.bulk_create(parts, batch_size=500)

    def store(self):
        obligations = [account.obligation for account in self.accounts.values()]
        self.apps.get_model("cash.Obligation").objects.bulk_create(obligations, batch_size=500)
        self.postings.sort(key=lambda posting: posting.posted_at)
        for label, rows in {"cash.Posting": self.postings, **self.others}.items():
            self.apps.get_model(label).objects.bulk_create(rows, batch_size=500)
        self.entries.sort(key=lambda entry: entry.at)
        self._store_payments([entry for entry in self.entries if not entry.reverses])
        self._store_payments([entry for entry in self.entries if entry.reverses])
        for proposal, (kind, planned, reversals, payload) in self._rewritten.items():
            rows = [
                {
                    "parts": [[account.obligation.pk, amount] for account, amount in each.parts.items()],
                    "value_date": each.day.isoformat(),
                    "reference": each.reference,
                    "bank_reference": "",
                    "identity": "",
                    "excess": 0,
                }
                for each in planned
            ]
            proposal.kind = kind
            proposal.payload = {"payments": rows, "reversals": sorted(entry.row.pk for entry in reversals)} | payload
            proposal.save()


@contextmanager
def open_to_updates(connection, table):
    """Lift the trigger that refuses updates to a table, if it is there, and lay it again afterwards."""
    name, is_postgres = f"{table}_no_update", connection.vendor == "postgresql"
    with connection.cursor() as cursor:
        if is_postgres:
            own = "tgname = %s AND tgrelid = to_regclass(%s)"
            cursor.execute(f"SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE {own}", [name, table])
        else:
            cursor.execute("SELECT sql FROM sqlite_master WHERE type = 'trigger' AND name = %s", [name])
        if definition := cursor.fetchone():
            cursor.execute(f"DROP TRIGGER {name}" + f" ON {table}" * is_postgres)
        yield
        if definition:
            cursor.execute(definition[0])
