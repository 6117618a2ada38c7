import json

import pytest

from funds.engine import ScenarioError, limits, load_scenario, parse_scenario, read_document
from tests.funds.engine.builders import auction, bids, event, member, problems, run, scenario

A, PROVIDER = [member("A", 100, "USD IRS 1")], [member("A", close_out_provider=True)]
SALE = auction("USD IRS", {"A": -1})
BUCKET = {"id": "b", "margin": 1}


def rates(*events, members=A, **fields):
    return scenario("lch-rates", members, *events, **fields)


def buckets(*rows, members=PROVIDER, **fields):
    return scenario("nasdaq", members, event("bucket_auction", margin=1, buckets=list(rows), **fields))


def otc(*events):
    return scenario("otc-clear", A, *events, margin={"x": 0})


@pytest.mark.parametrize(
    ("document", "path", "cause"),
    [
        (rates(format=99), "format", "not 99"),
        (scenario("cme", []), "rulebook", "'cme' is not one of"),
        (rates(currency="XYZ"), "currency", "ISO 4217"),
        (rates(note=5), "note", "must be text"),
        (rates(capital={"second": 1}), "clearing_house.second", "no such field"),
        (rates(defaulter={"agent_contribution": 1}), "defaulter.agent_contribution", "no such field"),
        (rates() | {"defaulter": {}}, "defaulter.contribution", "missing"),
        (rates(members={}), "members", "must be a list"),
        (rates(members=[member("A", unfundd=5)]), "members[0].unfundd", "did you mean 'unfunded'"),
        (rates(members=[member("A", "1.5")]), "members[0].funded", "more decimals than JPY"),
        (rates(members=[member("A", -1)]), "members[0].funded", "negative"),
        (rates(members=[member("A", "1,000")]), "members[0].funded", "not a number"),
        (rates(members=[member("A", "١٢")]), "members[0].funded", "not a number"),
        (rates(members=[member("A", True)]), "members[0].funded", "must be a number"),
        (rates(members=[member("A", 1.0)]), "members[0].funded", "float"),
        (rates(members=[member("A", "1e999999999")]), "members[0].funded", "30 digits"),
        (rates(members=[member("A", "1e" + "9" * 40)]), "members[0].funded", "30 digits"),
        (rates(members=[member("A", 10**30)]), "members[0].funded", "30 digits"),
        (rates(members=A + A), "members[1].id", "repeated"),
        (rates(members=[member("defaulter")]), "members[0].id", "reserved"),
        (rates(members=[member("A", kind="listed")]), "members[0].funded", "listed has no funded"),
        (rates(members=[member("A", listed_funded=1)]), "members[0].listed_funded", "swapclear has no"),
        (rates(members=[member("A", close_out_provider=True)]), "members[0].close_out_provider", "no such field"),
        (rates(members=[member("A", 1, "USD basis 1")]), "members[0].positions[0].product", "not one of"),
        (rates(members=[member("A", 1, "EUR/USD IRS 1")]), "members[0].positions[0].market", "currency code"),
        (rates(members=[member("A", 1, "USD IRS -1")]), "members[0].positions[0].risk", "negative"),
        (scenario("lch-fx", [member("A", 1, "USD/USD NDF 1")]), "members[0].positions[0].market", "pair"),
        (rates(event("general", -1)), "events[0].type", "no event of type 'general'"),
        (rates(event("exchange", -1)), "events[0].type", "swapclear has no exchange"),
        (rates(SALE, defaulter={"kind": "listed"}), "events[0].type", "listed has no auction"),
        (rates(event("market")), "events[0].result", "missing"),
        (rates(SALE, SALE | {"id": "e0"}), "events[1].id", "repeated"),
        (rates(event("recovery", amount=1), event("completion")), "events[1].type", "only a recovery"),
        (rates(event("recovery", amount=-1)), "events[0].amount", "negative"),
        (rates(SALE | {"account": "x"}), "events[0].account", "'x' is not an account"),
        (rates(SALE | {"account": {"x": 0}}, margin={"x": 0}), "events[0].account", "weight above 0"),
        (rates(SALE | {"account": {"x": 1, "house": 1}}, margin={"x": 0}), "events[0].account.house", "never share"),
        (rates(SALE | {"product": "basis"}), "events[0].product", "joint"),
        (rates(SALE | {"product": "basis"}, defaulter={"kind": "joint"}), "events[0].bids[0].member", "only joint"),
        (rates(SALE, members=[{"id": "A", "kind": "listed"}]), "events[0].bids[0].member", "may not bid"),
        (rates(SALE | bids(Z=1)), "events[0].bids[0].member", "'Z' is not a member"),
        (rates(SALE | bids(A="NaN")), "events[0].bids[0].price", "not a number"),
        (rates(SALE | {"bids": SALE["bids"] * 2}), "events[0].bids[1].member", "more than one bid"),
        (rates(SALE | {"bids": [SALE["bids"][0] | {"accepted": False}]}), "events[0].winner", "no accepted bid"),
        (rates(SALE | {"bids": [SALE["bids"][0] | {"accepted": 1}]}), "events[0].bids[0].accepted", "true or false"),
        (rates(SALE | {"rate": 0}), "events[0].rate", "above 0"),
        (rates(SALE | {"costs": 1}), "events[0].costs", "no such field"),
        (otc(event("general", 1)), "events[0].result", "at most 0"),
        (otc(event("unpaid", 1, account={"x": 1})), "events[0].account", "single account"),
        (otc(event("termination", 1, rap=0, margin_share=1)), "events[0].rap", "above 0"),
        (otc(SALE | {"rap": 1, "margin_share": 1}), "events[0].riskiness", "missing"),
        (scenario("nasdaq", [], margin={"x": 1}), "defaulter.margin.x", "only a house account"),
        (
            scenario("nasdaq", [], event("close_out", 0, margin_before=1, margin_after=2)),
            "events[0].margin_after",
            "exceed",
        ),
        (buckets(), "events[0].buckets", "at least one"),
        (buckets(BUCKET, BUCKET), "events[0].buckets[1].id", "repeated"),
        (buckets(BUCKET | bids(A=1), **bids(A=1)), "events[0].winner", "never both"),
        (buckets(BUCKET | bids(A=1) | {"offered": False}), "events[0].buckets[0].winner", "not offered"),
        (buckets(BUCKET | {"bids": SALE["bids"], "offered": False}), "events[0].buckets[0].bids", "not offered"),
        (buckets(BUCKET, members=A, **bids(A=1)), "events[0].bids[0].member", "close_out_provider"),
        (rates(members=[{}] * (limits.MAX_MEMBERS + 1)), "members", "the limit is 10,000"),
        (rates(*[{}] * (limits.MAX_EVENTS + 1)), "events", "the limit is 2,000"),
    ],
)
def test_refusals(document, path, cause):
    assert cause in problems(document)[path]


def test_all_problems_are_reported_together_up_to_a_limit():
    document = rates(event("market", "x"), members=[member("A", -1)], contribution=None)
    assert list(problems(document)) == ["defaulter.contribution", "members[0].funded", "events[0].result"]
    assert "stopped after 100" in problems(rates(members=[{}] * 500))[""]


def test_free_text_is_allowed_in_any_object_but_is_an_account_under_margin():
    sale = SALE | {"title": "t", "bids": [SALE["bids"][0] | {"note": "n"}]}
    read = parse_scenario(rates(sale, members=[member("A", name="Alder")], margin={"note": 5}, note="n"))
    assert read.defaulter.margin == {"house": 0, "note": 5}


def test_repeated_positions_add_up_whatever_their_spelling():
    read = parse_scenario(scenario("lch-fx", [member("A", 1, "usd/eur ndf 1.5", "EUR/USD NDF 2.5")]))
    assert read.members[0].positions == {("EUR/USD", "NDF"): 4}


def test_a_scenario_needs_no_members_or_events():
    assert run(rates(members=[])).lines == []
    assert run(rates(event("market", -5), members=[])).uncovered == 5


@pytest.mark.parametrize(("number", "minor"), [("98765432109876.54", 9876543210987654), ("1.5e2", 15000), ("7", 700)])
def test_json_numbers_are_read_exactly(number, minor):
    data = json.dumps(rates(contribution="?", currency="GBP")).replace('"?"', number).encode()
    assert load_scenario(data).defaulter.contribution == minor
    assert parse_scenario(json.loads(json.dumps(read_document(data)))).defaulter.contribution == minor


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_byte_order_marks_and_wide_encodings_are_read(encoding):
    text = json.dumps(rates(members=[member("Zürich")]), ensure_ascii=False)
    assert load_scenario(text.encode(encoding)).members[0].id == "Zürich"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b" ", "the file is empty"),
        (b"[]", "must be a JSON object"),
        (b'{"a": 1,\n}', "not valid JSON at line 2"),
        (b'{"note": "\xfc"}', "byte 11 is not UTF-8"),
        (b'{"members": [{"id": "A", "id": "B"}]}', "members[0].id: the key 'id' is repeated"),
        (b'{"a":' + b"[" * 20 + b"]" * 20 + b"}", "nested too deeply"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"format": ' + b"9" * 5000 + b"}", "format: the number has more than 30 digits"),
        (b'{"format": NaN}', "format: 'NaN' is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused(data, said):
    with pytest.raises(ScenarioError) as caught:
        load_scenario(data)
    assert said in str(caught.value)


def test_brackets_in_text_are_not_nesting():
    document = {"note": '\\"' + "[{" * 50 + "\\", "title": "", "name": "]"}
    assert read_document(json.dumps(document).encode()) == document


def test_a_huge_file_is_refused_unread(monkeypatch):
    monkeypatch.setattr("funds.engine.reading.document.MAX_BYTES", 1_000_000)
    with pytest.raises(ScenarioError, match="the limit is 1 MB"):
        read_document(b"x" * 1_000_001)
