"""The reader of every booked payment in some camt.053 statements and camt.054 notifications, whatever wraps them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from dmpsite.tables import limits
from dmpsite.tables.kinds import Kind
from dmpsite.tables.markup import Elements, chunked, in_utf8, is_fpml, local
from dmpsite.tables.payments import entries
from dmpsite.tables.payments.identity import Payment, Recorded, identities, is_given
from dmpsite.tables.problems import FileRefused, Findings, quoted
from dmpsite.tables.results import Columns

_STATEMENTS = {"BkToCstmrStmt": "Stmt", "BkToCstmrDbtCdtNtfctn": "Ntfctn"}  # by the message that holds them
_INTRADAY = "BkToCstmrAcctRpt"
_OPENINGS = ("Document", _INTRADAY, *_STATEMENTS, *_STATEMENTS.values())
_MESSAGE_NAME = re.compile(r"\b[a-z]{4}\.[0-9]{3}\b")
_WANTED = "payments are read from a camt.053 statement, a camt.054 notification, or one CSV or XLSX table"

_Rows = dict[int, Payment]  # by each one's place in the file


@dataclass
class _Statement:
    account: str = ""
    entries: list[_Rows] = field(default_factory=list)
    contents: set[int] = field(default_factory=set)  # a hash of each entry that has the bank's reference


def read_statements(
    kind: Kind,
    documents: Iterable[tuple[str, bytes, float]],
    currency: str,
    findings: Findings,
    progress: Callable[[float], None],
) -> Columns:
    reader = _Reader(findings)
    done = 0.0
    for name, data, part in documents:
        try:
            reader.read(name, chunked(_as_xml(data), done, part, progress))
        except FileRefused as refusal:
            findings.refuse_if_full()
            findings.add(None, None, f"{name}: {refusal}" if name else str(refusal))
        done += part
    findings.refuse_if_any()
    rows = _each_once(reader.statements, findings)
    if reader.not_booked:
        findings.warn(f"Entries that are not booked, such as pending ones, were left out: {reader.not_booked:,}.")
    if not rows:
        findings.warn("The file holds no booked payment.")
    names = [name for name in Payment._fields if name not in ("member", "entry")]
    columns = Columns(
        kind, currency, list(rows), {name: [getattr(row, name) for row in rows.values()] for name in names}
    )
    columns.currencies = [row.currency for row in rows.values()]
    columns.identities = identities(rows.values())
    return columns


def _as_xml(data: bytes) -> bytes:
    data = in_utf8(data)
    if not data.startswith(b"<"):
        raise FileRefused("it is not XML; a zip holds camt documents only, or a single table")
    return data


class _Reader:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.statements: list[_Statement] = []
        self.count = self.not_booked = 0

    def read(self, name: str, chunks: Iterator[bytes]) -> None:
        elements = Elements(chunks, ("Acct", "Ntry"), "utf-8", openings=_OPENINGS)
        message, document, place = "", "", 0
        statement = None
        for element, namespace in elements:
            if element.tag == _INTRADAY:
                raise FileRefused(f"the document is a camt.052 intraday report, which is not final; {_WANTED}")
            if element.tag == "Document":
                document, statement = namespace, None
            elif element.tag in _STATEMENTS:
                message = element.tag
            elif element.tag == _STATEMENTS.get(message):
                self.statements.append(statement := _Statement())
            elif statement and element.tag == "Acct":
                statement.account = entries.text(element, "Id/IBAN") or entries.text(element, "Id/Othr/Id")
            elif statement and element.tag == "Ntry":
                place += 1
                self._add(element, statement, place, name)
            elif message and element.tag == "Ntry":
                raise FileRefused(f"an entry (Ntry) stands outside any {_STATEMENTS[message]}; export it again")
        if not message:
            raise FileRefused(f"the document is {_described(document, elements.root)}; {_WANTED}")

    def _add(self, entry: Element, statement: _Statement, place: int, name: str) -> None:
        reference = entries.text(entry, "AcctSvcrRef")
        which = f"{place}" + (f" ({quoted(reference)})" if reference else "") + (f" in {name}" if name else "")

        def warn(remark: str) -> None:
            self.findings.warn(f"Entry {which} {remark}.")

        try:
            if not entries.is_booked(entry):
                self.not_booked += 1
                return
            payments = entries.payments(entry, warn)
        except entries.EntryError as error:
            self.count += 1
            self.findings.add(self.count, error.column, f"entry {which}: {error}")
            self.findings.refuse_if_full()
            return
        if is_given(reference):
            content = hash(tuple((each.tag, (each.text or "").strip(), *each.items()) for each in entry.iter()))
            if content in statement.contents:
                return warn("repeats an earlier one, with the same bank reference, and was left out")
            statement.contents.add(content)
        if payments:
            statement.entries.append(dict(enumerate(payments, self.count + 1)))
        self.count += len(payments)
        if self.count > limits.ROWS:
            raise FileRefused(f"the file has more than the limit of {limits.ROWS:,} payments")


def _described(document: str, root: str) -> str:
    if is_fpml(root):
        return "FpML"
    named = _MESSAGE_NAME.search(document)
    return f"an ISO 20022 {named[0]} message" if named else f"XML that starts with {quoted(local(root))}"


def _each_once(statements: list[_Statement], findings: Findings) -> _Rows:
    """Return the payments without those that another statement of the same account reports too.

    One statement's entries are separate bookings, however alike they are.
    """
    itemised = {
        payment.entry for each in statements for rows in each.entries if len(rows) > 1 for payment in rows.values()
    } - {""}
    kept: _Rows = {}
    earlier: dict[str, Recorded] = defaultdict(Recorded)
    repeated = 0
    for statement in statements:
        rows = {
            number: payment
            for entry in statement.entries
            for number, payment in entry.items()
            if len(entry) > 1 or payment.entry not in itemised  # a batch's payments say more than its total
        }
        known, own = earlier[statement.account], identities(rows.values())
        new = {number: mark for number, mark, found in zip(rows, own, known.find(own), strict=True) if not found}
        known.add(new.values())
        kept |= {number: rows[number] for number in new}
        repeated += sum(map(len, statement.entries)) - len(new)
    if repeated:
        findings.warn(f"Rows that another statement or notification in the file repeats were read once: {repeated:,}.")
    return kept
