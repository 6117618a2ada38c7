"""The documents here are written for these tests, and their firms are invented."""

import io
import re
from datetime import date
from xml.etree import ElementTree

import pytest

from dmpsite.tables import fpml
from dmpsite.tables.reader import read
from tests.dmpsite.tables.helpers import column, refusal, zipped

NAMESPACE = "http://www.fpml.org/FpML-5/confirmation"
PAYS = '<payerPartyReference href="alder"/><receiverPartyReference href="birch"/>'
RECEIVES = '<payerPartyReference href="birch"/><receiverPartyReference href="alder"/>'
PARTIES = """<party id="alder"><partyId>ALDRGB2L</partyId><partyName>Alder Bank</partyName></party>
<party id="birch"><partyId>BIR</partyId></party><party id="cedar"><partyName>Cedar Brokers</partyName></party>
<account id="alderBook"><accountId>ALDER-77</accountId><accountBeneficiary href="alder"/></account>"""


def amount(tag, currency, figure):
    return f"<{tag}><currency>{currency}</currency><amount>{figure}</amount></{tag}>"


def leg(currency="EUR", sides=PAYS, rate="<fixedRateSchedule><initialValue>0.031</initialValue></fixedRateSchedule>"):
    key = f"alderDates{len(rate)}{sides.index('alder')}"
    return f"""<swapStream>{sides}<calculationPeriodDates id="{key}"><terminationDate>
      <unadjustedDate>2037-06-17Z</unadjustedDate></terminationDate></calculationPeriodDates>
      <paymentDates><calculationPeriodDatesReference href="{key}"/></paymentDates>
      <calculationPeriodAmount><calculation><notionalSchedule><notionalStepSchedule><initialValue>7000.00</initialValue>
      <step><stepValue>1</stepValue></step><currency>{currency}</currency></notionalStepSchedule></notionalSchedule>
      {rate}</calculation></calculationPeriodAmount></swapStream>"""


def exchange(day, tag="fxSingleLeg", more="", figure=5):
    return f"""<{tag}><exchangedCurrency1>{PAYS}{amount("paymentAmount", "GBP", figure)}</exchangedCurrency1>
      <exchangedCurrency2>{RECEIVES}{amount("paymentAmount", "USD", 6)}</exchangedCurrency2>
      <valueDate>{day}</valueDate>{more}</{tag}>"""


def option(more=""):
    return f"""<fxOption><europeanExercise><expiryDate>2027-09-01</expiryDate></europeanExercise>
      {amount("putCurrencyAmount", "JPY", 900)}{amount("callCurrencyAmount", "USD", 6)}{more}</fxOption>"""


def trade(product, trade_id="ALD-1", day="2027-03-05"):
    return f"""<trade><tradeHeader><partyTradeIdentifier><partyReference href="alder"/>
      <tradeId tradeIdScheme="https://alder.example/ids">{trade_id}</tradeId></partyTradeIdentifier>
      <partyTradeIdentifier><partyReference href="birch"/><tradeId>BIR-9</tradeId></partyTradeIdentifier>
      <tradeDate>{day}</tradeDate></tradeHeader>{product}</trade>"""


def document(*trades, parties=PARTIES):
    return f'<dataDocument xmlns="{NAMESPACE}" fpmlVersion="5-10">{"".join(trades)}{parties}</dataDocument>'


def summary(row):
    return row["product"], row["market"], row.currency, row["notional"], str(row["maturity"])


SWAP = f"<swap>{leg()}{leg(sides=RECEIVES)}</swap>"
FRA = f"<fra><adjustedTerminationDate>2028-01-17</adjustedTerminationDate>{amount('notional', 'CHF', 25)}</fra>"
LINKED = """<swapStream><fxLinkedNotionalSchedule><initialValue>8</initialValue>
  <varyingNotionalCurrency>USD</varyingNotionalCurrency></fxLinkedNotionalSchedule></swapStream>"""
PRODUCTS = [
    (SWAP, ("IRS", "EUR", "EUR", 700_000, "2037-06-17")),
    (f"<swap>{leg('JPY')}{leg('USD', RECEIVES)}</swap>", ("CCS", "JPY", "JPY", 7000, "2037-06-17")),
    (f"<swap>{LINKED}{leg()}</swap>", ("CCS", "USD", "USD", 800, "None")),
    (
        f"<swap>{leg()}{leg(rate='<inflationRateCalculation/>')}</swap>",
        ("inflation", "EUR", "EUR", 700_000, "2037-06-17"),
    ),
    (FRA, ("IRS", "CHF", "CHF", 2500, "2028-01-17")),
    (exchange("2027-03-09"), ("spot", "GBP/USD", "GBP", 500, "2027-03-09")),  # Friday to Tuesday
    (exchange("2027-03-10"), ("forward", "GBP/USD", "GBP", 500, "2027-03-10")),
    (exchange("2027-03-09", more="<nonDeliverableSettlement/>"), ("NDF", "GBP/USD", "GBP", 500, "2027-03-09")),
    (
        f"<fxSwap>{exchange('2027-03-09', 'nearLeg')}{exchange('2027-06-09', 'farLeg', figure=9)}</fxSwap>",
        ("swap", "GBP/USD", "GBP", 500, "2027-06-09"),
    ),
    (option(), ("option", "JPY/USD", "JPY", 900, "2027-09-01")),
    (option("<cashSettlement/>"), ("NDO", "JPY/USD", "JPY", 900, "2027-09-01")),
]


def test_each_product_reads_and_reads_again_from_a_pack():
    content = document(*(trade(product, f"ALD-{place}") for place, (product, _) in enumerate(PRODUCTS)))
    rows = read("trades", content.encode()).rows
    assert list(map(summary, rows)) == [wanted for _, wanted in PRODUCTS]
    stream = io.BytesIO()
    fpml.write_pack((fpml.PackTrade(row.xml, f"P<{row.number}>") for row in rows), stream)
    again = read("trades", stream.getvalue()).rows
    assert list(map(summary, again)) == list(map(summary, rows))
    assert again[1]["trade_id"] == "P<2>"
    ids, references = (re.findall(f' {name}="(.*?)"', stream.getvalue().decode()) for name in ("id", "href"))
    assert len(ids) == len(set(ids))
    assert set(references) <= set(ids)


def test_a_holiday_does_not_make_spot_a_forward():
    over_easter = document(trade(exchange("2027-03-31"), day="2027-03-25"))
    assert column("trades", over_easter, "product") == ["spot"]


ONE = document(trade(SWAP))
WRAPPINGS = {
    "prefixed": re.sub("<(/?)", r"<\1f:", ONE).replace("xmlns=", "xmlns:f="),
    "envelope": f'<s:Envelope xmlns:s="urn:soap"><s:Body>{ONE}</s:Body></s:Envelope>',
    "own-trade-beside": f"<feed><trade><desk>Rates</desk></trade><party/>{ONE}</feed>",
    "own-trade-around": f'<feed xmlns="urn:feed"><account><trade><desk>Rates</desk>{ONE}</trade></account></feed>',
    "no-namespace": ONE.replace(f' xmlns="{NAMESPACE}"', ""),
    "message": document(f"<amendment>{trade(SWAP)}</amendment>").replace("dataDocument", "executionAdvice"),
    "versioned-id": re.sub("(<tradeId .*?</tradeId>)", r"<versionedTradeId>\1</versionedTradeId>", ONE),
    "resaved": f'\n<?xml version="1.0" encoding="utf-8"?>{ONE}'.encode("utf-16"),
    "latin": f'<?xml version="1.0" encoding="ISO-8859-1"?>{ONE}<!-- é -->'.encode("latin-1"),
    "zip": zipped({"book/": "", "book/one.xml": ONE, ".DS_Store": "x"}),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_whatever_wraps_a_trade(name):
    content = WRAPPINGS[name]
    [row] = read("trades", content if isinstance(content, bytes) else content.encode()).rows
    assert (row["trade_id"], row["maturity"]) == ("ALD-1", date(2037, 6, 17))
    assert read("trades", row.xml.encode()).rows[0].xml == row.xml


def test_each_message_of_an_envelope_has_its_own_parties():
    other = '<party id="x"/><party id="alder"><partyName>Damson</partyName></party>'
    rows = read("trades", f"<batch>{ONE}{document(trade(SWAP, 'D-1'), parties=other)}</batch>".encode()).rows
    assert [fpml.parties(row.xml)[0].names for row in rows] == [("ALDRGB2L", "Alder Bank"), ("Damson",)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (document(trade(f"<swaption>{SWAP}</swaption>")), "swaption"),
        (document(trade(SWAP, "")), "no tradeId"),
        (document(trade(SWAP.replace("7000.00", "7,000"))), "plain decimal"),
        (document(trade(SWAP.replace("7000.00", "7.005"))), "more decimals"),
        (document(trade(SWAP.replace("2037-06-17", "soon"))), "not a date"),
        (document(), "no FpML trade"),
        (ONE[:-30], "not well formed"),
        (ONE.replace("FpML-5/confirmation", "2007/FpML-4-4"), "older than FpML 5"),
        ('<!DOCTYPE a [<!ENTITY e "text">]>' + ONE, "DOCTYPE"),
        ("<a>" * 101 + "</a>" * 101, "depth limit of 100"),
        (zipped({"a.xml": ONE, "b.xml": ONE}), "repeated"),
        (zipped({"a.xml": ONE, "notes.txt": "hello"}), "notes.txt: it is not XML"),
    ],
)
def test_refusals(content, cause):
    assert cause in str(refusal("trades", content))


def test_a_pack_names_nobody_and_keeps_the_terms():
    planted = f"""<swap id="alderSwap"><!-- ask Alder --><?note Alder?><productId>ALDER-IRS</productId>
      <productType productTypeScheme="https://alder.example/types">AlderVanilla</productType>
      {leg(sides=PAYS + '<payerAccountReference href="alderBook"/>')}{leg(sides=RECEIVES)}
      <x:note xmlns:x="urn:alder"><x:by>Elm</x:by></x:note>
      <additionalPayment desk="Elm"><paymentType>Fee to BIR for ALD-1</paymentType>
      <settlementInformation><routingName>Elm</routingName></settlementInformation></additionalPayment></swap>
      <brokerPartyReference href="cedar"/>
      <calculationAgent><calculationAgentPartyReference href="cedar"/></calculationAgent>"""
    [row] = read("trades", document(trade(planted)).encode()).rows
    assert "Elm" in row.xml
    masked = fpml.anonymise(row.xml, "P1-1", "alder")
    assert re.findall("(?i)ald|bir|cedar|elm", masked) == []
    assert "<initialValue>0.031</initialValue>" in masked
    assert "Fee to withheld for withheld" in masked


@pytest.mark.parametrize(
    ("known_as", "mirrored", "payer"),
    [("alder bank", False, "defaulter"), ("BIR", False, "counterparty"), ("BIR", True, "defaulter")],
)
def test_the_defaulters_side_is_marked(known_as, mirrored, payer):
    [row] = read("trades", ONE.encode()).rows
    masked = fpml.anonymise(row.xml, "P1-1", fpml.party_for(row.xml, [known_as]), mirrored=mirrored)
    assert ElementTree.fromstring(masked.encode()).find(".//{*}payerPartyReference").get("href") == payer


def test_a_side_is_never_guessed():
    [row] = read("trades", ONE.encode()).rows
    assert fpml.party_for(row.xml, ["Damson"]) is None
    assert "defaulter" not in fpml.anonymise(row.xml, "P1-1")
    with pytest.raises(ValueError, match="not a side"):
        fpml.anonymise(row.xml, "P1-1", "cedar")
