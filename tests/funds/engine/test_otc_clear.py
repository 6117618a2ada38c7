from funds.engine import Transfer
from tests.funds.engine.builders import auction, borne, event, lines, member, run, scenario

WEIGHTS = {"rap": 1, "margin_share": 1}


def otc(ids, *events, **fields):
    return scenario("otc-clear", [member(id, 100, "HKD IRS 0", "HKD NDF 0") for id in ids], *events, **fields)


def sale(product, prices, **fields):
    return auction(f"HKD {product}", prices, **(WEIGHTS | {"riskiness": 20} | fields))


def termination(result, **fields):
    return event("termination", result, **(WEIGHTS | fields))


def test_tranches_go_by_bid_and_by_holding():
    document = otc("ABCD", sale("irs", {"A": -400, "B": -420, "C": -421}))
    document["members"].append(member("E"))
    assert [(clause, party, amount) for clause, party, _, amount in lines(document)] == [
        ("1914(4)(a)", "C", 100),
        ("1914(4)(a)", "D", 100),
        ("1914(4)(b)", "B", 100),
        ("1914(4)(c)", "A", 50),
        ("1914(4)(c)", "E", 50),
    ]
    steps = [(step.rung, step.available, step.used) for step in run(document).steps if step.resource == "funded"]
    assert steps == [("Junior", 200, 200), ("Middle", 100, 100), ("Senior", 200, 100)]


def test_surplus_is_drawn_in_the_givers_own_tranche_order():
    document = otc("ABC", sale("IRS", {"A": -210, "B": -220}), sale("NDF", {"C": 0, "B": -20}))
    assert borne(document) == {"A": 100, "B": 60, "C": 50}
    assert run(document).transfers == [Transfer("e0", "funded", 0, 60), Transfer("e1", "funded", 60, 0)]


def test_surplus_for_a_terminated_portfolio_is_drawn_without_tranches():
    assert borne(otc("AB", termination(-140), sale("IRS", {"A": 0}))) == {"A": 70, "B": 70}


def test_price_value_change_and_costs_are_netted():
    assert run(otc("A", sale("IRS", {"A": 10}, npv_change=-4, costs=9))).results == {"e0": -3}


def test_outside_losses_use_credits_before_margin_and_the_layers_before_portfolios():
    events = termination(-100), event("general", -25), event("unpaid", 10), event("unpaid", -8, account="x")
    document = otc("A", *events, margin={"house": 20, "x": 3}, contribution=7)
    assert lines(document) == [
        ("1914(1)", "defaulter", "margin:house", -10),
        ("1516(1)", "defaulter", "margin:house", 25),
        ("1516(2)", "defaulter", "margin:x", 3),
        ("1516(2)", "defaulter", "contribution", 5),
        ("1914(1)", "defaulter", "margin:house", 5),
        ("1914(2)", "defaulter", "contribution", 2),
        ("1914(4)", "A", "funded", 93),
    ]


def test_the_house_pays_for_clients_but_a_client_for_nobody():
    events = termination(-10), termination(-50, account="x"), termination(30, account="y")
    document = otc("A", *events, margin={"house": 25, "x": 5, "y": 500})
    assert run(document).borne == {
        "defaulter": {"margin:house": 25, "margin:x": 5, "margin:y": -30},
        "A": {"funded": 30},
    }


def test_a_recovery_pays_back_in_reverse():
    document = otc("A", termination(-235), event("recovery", amount=140), capital={"first": 10, "second": 20})
    assert [(resource, amount) for clause, _, resource, amount in lines(document) if clause == "1522"] == [
        ("unfunded", -100),
        ("second", -20),
        ("funded", -15),
    ]


def test_completion_uses_the_house_margin_that_a_clients_unpaid_amount_could_not():
    document = otc("A", event("unpaid", -30, account="x"), event("completion"), margin={"house": 20, "x": 0})
    assert run(document).borne == {"defaulter": {"margin:house": 20}, "A": {"funded": 10}}


def test_each_defaulters_contribution_meets_its_own_loss_and_the_excess_goes_pro_rata():
    others = [{"id": "Y", "margin": {"house": 500}, "contribution": 40}, {"id": "Z", "contribution": 20}]
    events = termination(-40), termination(-10, defaulter="Z"), event("completion")
    document = otc("A", *events, contribution=15, capital={"first": 9}, format=2, other_defaulters=others)
    assert run(document).borne == {
        "defaulter": {"contribution": 15},
        "defaulter:Y": {"contribution": 20},
        "defaulter:Z": {"contribution": 15},
    }


def test_one_defaulters_margin_never_pays_for_another_even_at_completion():
    others = [{"id": "Y", "margin": {"house": 500}, "contribution": 5}]
    document = otc("A", event("general", -40), event("completion"), format=2, other_defaulters=others)
    assert run(document).borne == {"defaulter:Y": {"contribution": 5}, "A": {"funded": 35}}


def test_a_member_that_defaults_in_the_period_bears_no_share():
    assert borne(otc("AB", sale("IRS", {"B": -60}), event("member_default", member="A"), format=2)) == {"B": 60}


def test_haircuts_are_netted_and_paid_back_before_voluntary_payments():
    money = [event("haircut", amounts={"A": 50}), event("voluntary_payment", amounts={"A": 20})]
    events = termination(-260), *money, event("haircut", amounts={"A": -15}), event("recovery", amount=45)
    assert lines(otc("A", *events, format=2))[2:] == [
        ("Voluntary payment", "A", "voluntary_payment", 20),
        ("1523", "A", "haircut", 35),
        ("1522", "A", "haircut", -35),
        ("1522", "A", "voluntary_payment", -5),
    ]


def test_a_ported_account_leaves_with_what_its_own_losses_left():
    events = event("unpaid", -10, account="x"), event("port", account="x")
    assert run(otc("A", *events, margin={"x": 50}, format=2)).movements == [("e1", "defaulter", "margin:x", -40)]
