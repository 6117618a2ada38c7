"""Builders of small camt documents. The bank, its accounts and its references are invented."""

ISO = "urn:iso:std:iso:20022:tech:xsd:"


def tag(path, content):
    """Return the content inside each element of a path, or nothing if it is empty."""
    for name in reversed(path.split("/")) if content else ():
        content = f"<{name}>{content}</{name}>"
    return content or ""


def amount(figure, currency="GBP"):
    return f'<Amt Ccy="{currency}">{figure}</Amt>' if figure else ""


def charge(figure, more=""):
    return tag("Chrgs/Rcrd", amount(figure) + more)


def detail(figure="", text="", *, bank="", end_to_end="", structured="", side="", more=""):
    references = tag("Refs", tag("AcctSvcrRef", bank) + tag("EndToEndId", end_to_end))
    lines = "".join(tag("Ustrd", line) for line in text.split("\n"))
    remittance = tag("RmtInf", lines + tag("Strd/CdtrRefInf/Ref", structured))
    return tag("TxDtls", references + amount(figure) + tag("CdtDbtInd", side) + more + remittance)


def entry(figure, *details, bank="E1", side="CRDT", status="<Cd>BOOK</Cd>", day="<Dt>2027-03-01</Dt>", **rest):
    head = amount(figure, rest.get("currency", "GBP")) + tag("CdtDbtInd", side) + tag("Sts", status)
    dates = tag("BookgDt/Dt", rest.get("booked", "2027-03-02")) + tag("ValDt", day)
    inside = tag("NtryDtls", tag("Btch/NbOfTxs", rest.get("batch")) + "".join(details))
    return tag("Ntry", head + dates + tag("AcctSvcrRef", bank) + rest.get("more", "") + inside)


def statement(*entries, account="10203040", name="Stmt"):
    balance = tag("Bal", amount("999.00") + tag("CdtDbtInd", "CRDT"))
    return tag(name, tag("Id", "S1") + tag("Acct/Id/Othr/Id", account) + balance + "".join(entries))


def document(content, message="camt.053.001.08", name="BkToCstmrStmt"):
    return f'<Document xmlns="{ISO}{message}">{tag(name, tag("GrpHdr/MsgId", "M1") + content)}</Document>'


def camt053(*entries):
    return document(statement(*entries))


def camt054(*entries):
    return document(statement(*entries, name="Ntfctn"), "camt.054.001.08", "BkToCstmrDbtCdtNtfctn")
