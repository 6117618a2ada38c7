import pytest

from funds.engine import RULEBOOKS, parse_scenario
from tests.funds.engine.builders import auction, borne, event, lines, member, problems, run, scenario

TREE = {
    "margin": {"x": 100, "y": 100, "z": 100},
    "management_accounts": [
        {"id": "P", "parts": {"x": 30, "y": 10}},
        {"id": "Q", "parts": {"z": 60}},
        {"id": "PQ", "parts": {"P": 50, "Q": 50}},
    ],
}


def rates(*events, **fields):
    return scenario("lch-rates", [member(id, 10, "USD IRS 1") for id in "AB"], *events, **({"format": 2} | fields))


def haircut(**amounts):
    return event("haircut", amounts=amounts)


def test_a_member_that_defaults_pays_no_more_but_is_still_refunded():
    events = [event("market", -8), event("member_default", member="A"), auction("USD IRS", {"B": -4})]
    assert borne(rates(*events)) == {"A": 4, "B": 8}
    assert borne(rates(*events, event("market", 8), event("market", -1))) == {"B": 5}
    opening, rulebook = parse_scenario(rates(*events)), RULEBOOKS["lch-rates"]
    assert rulebook.eligible(opening, "USD", "IRS") == set(rulebook.stakes(opening, "USD", "IRS")) == {"B"}


def test_haircuts_meet_the_uncovered_loss_and_a_loser_gets_its_own_back():
    events = [event("market", -90), haircut(A=30, B=20)]
    assert borne(rates(*events), "haircut") == {"A": 30, "B": 20}
    result = run(rates(*events, event("market", -50), haircut(A=70, B=-20)))
    assert (result.borne["A"]["haircut"], result.borne["B"].get("haircut"), result.uncovered) == (100, None, 0)


def test_haircuts_that_are_not_needed_stay_their_payers_until_a_later_loss():
    events = [event("market", -45), haircut(A=20)]
    assert run(rates(*events)).remaining["A"]["haircut"] == 15
    assert lines(rates(*events, event("market", -6)))[-1] == ("CS4", "A", "haircut", 6)


def test_once_haircutting_has_begun_a_gain_goes_to_margin_which_pays_for_returned_haircuts():
    assert lines(rates(event("market", -60), haircut(A=20), event("market", 15), haircut(A=-15)))[-3:] == [
        ("15(a)", "defaulter", "margin:house", -15),
        ("CS4", "A", "haircut", -15),
        ("15(a)", "defaulter", "margin:house", 15),
    ]


def test_before_haircutting_a_gain_refunds_voluntary_payments_first():
    document = rates(event("market", -50), event("voluntary_payment", amounts={"A": 10}), event("market", 12))
    assert [(resource, amount) for _, _, resource, amount in lines(document)[-3:]] == [
        ("voluntary_payment", -10),
        ("unfunded", -1),
        ("unfunded", -1),
    ]


def test_a_recovery_pays_the_uncovered_loss_then_haircuts_then_voluntary_payments():
    money = haircut(A=10), event("voluntary_payment", amounts={"B": 10})
    document = rates(event("market", -65), *money, event("recovery", amount=18))
    assert lines(document)[-2:] == [("CS8", "A", "haircut", -10), ("CS8", "B", "voluntary_payment", -3)]


def test_repoclear_distributes_the_uncovered_loss():
    events = event("sale", -25), event("loss_distribution", amounts={"A": 5})
    document = scenario("lch-repo", [member("A", 10)], *events, format=2)
    assert lines(document)[-1] == ("Loss distribution", "A", "loss_distribution", 5)


def test_surplus_from_other_services_counts_from_the_start():
    events = event("market", -20), event("completion"), event("transfer_in", margin=4, contribution=3)
    assert [
        (clause, amount) for clause, _, _, amount in lines(rates(*events, contribution=9, capital={"first": 8}))
    ] == [
        ("15(b)", 9),
        ("Other services", 7),
        ("15(d)", 4),
    ]


def test_only_surplus_can_go_to_other_services():
    def leaving(amount):
        events = event("market", -6), event("exchange", 10), event("transfer_out", margin=amount)
        return rates(*events, defaulter={"kind": "joint"})

    assert run(leaving(4)).remaining["defaulter"]["margin:house"] == 6
    assert "only 4 JPY is over" in problems(leaving(5))["events[2].margin"]


def test_a_ported_account_leaves_with_its_margin():
    result = run(rates(event("market", -5, account="x"), event("port", account="x"), margin={"x": 30}))
    assert (result.movements[0].amount, result.remaining["defaulter"]["margin:x"]) == (-25, 0)


@pytest.mark.parametrize(
    ("loss", "parts"),
    [
        (event("market", -100, account="PQ"), [3750, 1250, 5000]),
        (auction("USD IRS", {"A": -100}, account="PQ"), [3000, 1000, 6000]),
    ],
)
def test_a_days_result_goes_down_the_tree_and_an_auctions_skips_it(loss, parts):
    assert list(run(rates(loss, currency="GBP", **TREE)).borne["defaulter"].values()) == parts


def tree(*parts):
    return TREE | {"management_accounts": [{"id": id, "parts": own} for id, own in zip("PQ", parts, strict=False)]}


LEAVES, PORTED = event("member_default", member="A"), event("port", account="x")


@pytest.mark.parametrize(
    ("document", "path", "cause"),
    [
        (rates(haircut(A=1), format=1), "events[0].type", '"format": 2'),
        (rates(format=1, **TREE), "management_accounts", '"format": 2'),
        (scenario("otc-clear", [], event("general", 0, defaulter="Y")), "events[0].defaulter", '"format": 2'),
        (scenario("otc-clear", [], event("general", 0, defaulter="Y"), format=2), "events[0].defaulter", "not in"),
        (rates(other_defaulters=[]), "other_defaulters", "lch-rates has no such field"),
        (rates(event("cash_call", amounts={})), "events[0].type", "no event of type"),
        (rates(haircut(A=5), haircut(A=-6)), "events[1].amounts.A", "more than the 5 JPY taken"),
        (rates(haircut(Z=5)), "events[0].amounts.Z", "not a member"),
        (rates(event("voluntary_payment", amounts={"A": -1})), "events[0].amounts.A", "negative"),
        (rates(LEAVES, LEAVES), "events[1].member", "has defaulted"),
        (rates(LEAVES, haircut(A=1)), "events[1].amounts.A", "has defaulted"),
        (rates(LEAVES, auction("USD IRS", {"A": 0})), "events[1].bids[0].member", "has defaulted"),
        (rates(event("port", account="house")), "events[0].account", "only a client account"),
        (rates(PORTED, event("market", 1, account="PQ"), **TREE), "events[1].account", "ported away"),
        (rates(**tree({"P": 1})), "management_accounts[0].parts.P", "earlier management account"),
        (rates(**tree({"x": 1}, {"x": 1})), "management_accounts[1].parts.x", "already part"),
        (rates(**tree({"x": 1}, {"P": 1, "y": 1})), "management_accounts[1].parts", "all client accounts"),
        (rates(event("completion"), haircut(A=1)), "events[1].type", "only a recovery"),
    ],
)
def test_refusals(document, path, cause):
    assert cause in problems(document)[path]
