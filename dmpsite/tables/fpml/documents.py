"""The reader of every trade in some FpML documents, whatever message wraps it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from dmpsite.tables import limits
from dmpsite.tables.fpml.products import Terms, TradeError, looks_like_trade, terms
from dmpsite.tables.fpml.text import CLOSING, CONFIRMATION, opening, serialised
from dmpsite.tables.kinds import Kind
from dmpsite.tables.markup import Elements, chunked, in_utf8, is_fpml, local
from dmpsite.tables.problems import FileRefused, Findings, quoted
from dmpsite.tables.results import Columns

_FPML_5 = "fpml.org/FpML-5"


@dataclass
class _Trade:
    number: int
    id: str
    terms: Terms
    namespace: str
    xml: str
    references: list[str]


def read_trades(
    kind: Kind,
    documents: Iterable[tuple[str, bytes, float]],
    currency: str,
    findings: Findings,
    progress: Callable[[float], None],
) -> Columns:
    reader = _Reader(findings, progress)
    for name, data, part in documents:
        try:
            reader.read(name, data, part)
        except FileRefused as refusal:
            findings.refuse_if_full()
            findings.add(None, None, f"{name}: {refusal}" if name else str(refusal))
    trades = reader.trades
    if not trades and not findings.problems:
        raise FileRefused("the file holds no FpML trade")
    found: dict[str, list[Any]] = {"trade_id": [trade.id for trade in trades]}
    for name in ("market", "product", "notional", "maturity"):
        found[name] = [getattr(trade.terms, name) for trade in trades]
    columns = Columns(kind, currency, [trade.number for trade in trades], found)
    columns.currencies = [trade.terms.currency for trade in trades]
    columns.xml = [trade.xml for trade in trades]
    return columns


class _Reader:
    def __init__(self, findings: Findings, progress: Callable[[float], None]) -> None:
        self.findings, self.progress = findings, progress
        self.trades: list[_Trade] = []
        self.count, self.done = 0, 0.0

    def read(self, name: str, data: bytes, part: float) -> None:
        data = in_utf8(data)
        if not data.startswith(b"<"):
            raise FileRefused("it is not XML; a zip holds FpML documents only, or a single table")
        chunks = chunked(data, self.done, part, self.progress)
        self.done += part
        elements = Elements(chunks, ("trade", "party", "account"), "utf-8")
        before = self.count
        waiting: list[_Trade] = []  # for their parties, which follow them
        answered = False
        firms: dict[str, Element] = {}
        for element, namespace in elements:
            if element.tag != "trade":
                firms[element.get("id", "")], answered = element, True
                continue
            if not is_fpml(namespace) and not looks_like_trade(element):
                self.findings.warn("An element named trade that is not FpML was left out.")
                continue
            if answered:  # this is the next message of an envelope, which may use the same ids for other parties
                self._complete(waiting, firms, elements)
                waiting, answered = [], False
            _check_version(elements, namespace)
            self.count += 1
            if self.count > limits.ROWS:
                raise FileRefused(f"the file has more than the limit of {limits.ROWS:,} trades")
            waiting += self._trade(element, namespace, name)
        self._complete(waiting, firms, elements)
        if self.count == before:
            cause = f"the document, a {local(elements.root)}, holds no FpML trade"
            if not name or _FPML_5 not in elements.root:
                raise FileRefused(cause)
            self.findings.warn(f"{name}: {cause}.")

    def _trade(self, trade: Element, namespace: str, name: str) -> list[_Trade]:
        trade_id = trade.findtext("tradeHeader//tradeId", "").strip()
        try:
            found = terms(trade)
            if not trade_id:
                raise TradeError("trade_id", "it has no tradeId")
        except TradeError as error:
            where = "trade" + (f" {quoted(trade_id)}" if trade_id else "") + (f" in {name}" if name else "")
            self.findings.add(self.count, error.column, f"{where}: {error}")
            self.findings.refuse_if_full()
            return []
        if found.maturity is None:
            self.findings.warn(f"Trade {quoted(trade_id)} states no end date, so its maturity is empty.")
        own = {each.get("id") for each in trade.iter()}
        references = dict.fromkeys(href for each in trade.iter() if (href := each.get("href")) and href not in own)
        view = namespace if _FPML_5 in namespace else CONFIRMATION
        return [_Trade(self.count, trade_id, found, view, serialised(trade), list(references))]

    def _complete(self, waiting: list[_Trade], firms: dict[str, Element], elements: Elements) -> None:
        """Make each trade a document of its own, with the parties and accounts that it refers to."""
        version = elements.root_attributes.get("fpmlVersion", "5-10")
        for trade in waiting:
            accounts = [firms[key] for key in trade.references if key in firms and firms[key].tag == "account"]
            owners = [child.get("href", "") for account in accounts for child in account]
            keys = [key for key in dict.fromkeys(trade.references + owners) if key and key in firms]
            named = sorted((firms[key] for key in keys), key=lambda firm: firm.tag == "account")
            trade.xml = opening(trade.namespace, version) + trade.xml + "".join(map(serialised, named)) + CLOSING
            trade.references = []
        self.trades += waiting


def _check_version(elements: Elements, namespace: str) -> None:
    if "FpML-4" in namespace or elements.root_attributes.get("version", "").startswith(("4-", "3-")):
        raise FileRefused("the document is older than FpML 5; export it as FpML 5")
