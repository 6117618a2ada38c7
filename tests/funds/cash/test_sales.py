"""A sale's cash in the book: one obligation for each winner and portfolio."""

from datetime import timedelta

import pytest

from auctions.core.domain import sale_cash
from auctions.core.domain.sale_cash import settlement_of
from auctions.core.services import awards, portfolios, settlement
from auctions.engine.formats import Quote
from dmpsite.errors import Refused
from funds.cash.domain.book import Book
from funds.cash.models import Purpose
from funds.core.domain import ledger
from funds.core.domain.calendars import local_day
from funds.core.models import Account
from funds.core.services import declarations
from tests.auctions.core.helpers import agent_for, send, text
from tests.funds.cash.reading import outstanding, record, reverse

SALE = Purpose.SALE


def sold(world, price, **details):
    world.declare()
    return world.auction({"A": price}, world.portfolio(**details)).awards.get()


def ids(award, *codes):
    return [fill.pk for fill in award.fills.all() if not codes or fill.membership.code in codes]


def pay(world, award, *codes, reference="SW1"):
    proposal = settlement.propose_payment(world.manager, award, ids(award, *codes), reference)
    return list(world.approve(proposal).cash_payments.all())


def undo(world, award, **options):
    world.approve(awards.propose_undoing(world.manager, award, "It failed", **options))
    award.refresh_from_db()


def shown(world, award):
    return world.api(world.manager).get(f"/api/v1/awards/{award.pk}/").json()


def test_a_winner_owes_its_price_by_the_next_business_day_and_may_pay_in_parts(world):
    award = sold(world, 100_00)
    (account,) = (book := Book(world.default)).find([SALE])
    assert book.timing(account).due == book.today + timedelta(days=3)  # it is a Friday
    record(world, SALE, "A", 40_00, None, "SW1")
    (fill,) = shown(world, award)["fills"]
    assert (fill["paid"], fill["outstanding"], fill["paid_at"]) == ("40.00", "60.00", None)
    for user, page in ((world.manager, award), (world.bidders["A"], award.round)):
        assert all(
            each in text(world, user, page) for each in (fill["obligation"], f"{world.default.money(60_00)} still due")
        )
    assert fill["obligation"] not in text(world, world.bidders["B"], award.round)

    assert [payment.amount for payment in pay(world, award, reference="SW2")] == [60_00]
    (fill,) = shown(world, award)["fills"]
    assert fill["paid_at"] and (fill["payment_reference"], fill["outstanding"]) == ("SW2", "0.00")


def test_a_sales_payment_is_not_recorded_twice(world, refused):
    sold(world, 100_00)
    record(world, SALE, "A", 40_00, None, "SW1")
    with refused("already there"):
        record(world, SALE, "A", 40_00, None, "SW1")
    assert outstanding(world, SALE) == {"A": 60_00}


@pytest.mark.parametrize(("days", "cause"), [(-1, "the default was declared"), (1, "has not come yet")])
def test_a_sales_payment_is_dated_from_the_declaration_until_today(world, refused, days, cause):
    sold(world, 100_00)
    with refused(cause):
        record(world, SALE, "A", 100_00, local_day(world.service) + timedelta(days=days))


def test_registration_waits_for_the_whole_price_and_a_reversal_unsettles_the_sale(world, refused):
    award = sold(world, -200_00)
    record(world, SALE, "A", -199_99, None, "SW0")
    with refused("without that payment is void"):
        settlement.register(world.manager, award, ids(award))
    (rest,) = pay(world, award)
    settlement.register(world.manager, award, ids(award))
    assert settlement_of(award) == "settled"

    reverse(world, rest)

    assert (shown(world, award)["settlement"], shown(world, award)["fills"][0]["paid_at"]) == ("unsettled", None)
    assert outstanding(world, SALE) == {"A": -1}
    assert "is still owed" in text(world, world.manager, award)


def test_what_was_paid_for_a_sale_in_a_void_default_is_owed_back(world):
    award = sold(world, -200_00)
    pay(world, award)
    settlement.register(world.manager, award, ids(award))

    world.approve(declarations.propose_voiding(world.manager, world.default, "Declared in error"))

    assert outstanding(world, SALE) == {"A": 200_00}
    assert (shown(world, award)["settlement"], shown(world, award)["fills"][0]["outstanding"]) == ("undone", "200.00")
    assert f"{world.default.money(200_00)} is owed back by Aardvark Bank" in text(world, world.manager, award)
    assert "Settled" not in text(world, world.manager, award.portfolio)
    record(world, SALE, "A", 200_00)
    assert outstanding(world, SALE) == {}


@pytest.mark.parametrize(("price", "left"), [(-200_00, {}), (-250_00, {"A": -50_00}), (-150_00, {"A": 50_00})])
def test_a_payment_carries_over_to_a_new_award(world, price, left):
    first = sold(world, -200_00)
    pay(world, first)
    undo(world, first)
    assert outstanding(world, SALE) == {"A": 200_00}
    assert (book := Book(world.default)).timing(*book.find([SALE])).due == book.today + timedelta(days=3)
    assert "Owed back by the winner" in text(world, world.bidders["A"], first.round)

    second = world.auction({"A": price}, first.portfolio).awards.get()

    assert outstanding(world, SALE) == left
    assert bool(shown(world, second)["fills"][0]["paid_at"]) == (price >= -200_00)


@pytest.mark.parametrize("whole", [False, True])
def test_a_winner_is_not_billed_twice_when_the_other_fails(make_world, whole):
    world = make_world("lch-repo")
    world.declare()
    prices = {"A": [Quote(100_00, share=6000)], "B": [Quote(100_00, share=4000)], "C": [Quote(100_00 - 1, share=4000)]}
    round = world.auction(prices)
    award = round.awards.get()
    pay(world, award, "A")

    undo(world, award, unpaid=ids(award, "B"), whole=whole, decide_again=True)
    assert outstanding(world, SALE) == ({"A": -60_00} if whole else {})
    round.refresh_from_db()
    world.approve(world.propose_award(round))

    # Awarded afresh, A too pays the last price filled, which rounds to a penny less.
    assert outstanding(world, SALE) == {"C": 40_00} | ({"A": -1} if whole else {})


@pytest.mark.parametrize("whole", [False, True])
def test_a_winner_is_not_paid_twice_when_the_other_fails(make_world, whole):
    world = make_world("lch-repo")
    world.declare()
    round = world.auction({"A": [Quote(-100_00, share=6000)], "B": [Quote(-100_00, share=4000)]})
    award = round.awards.get()
    assert [payment.amount for payment in pay(world, award, "A")] == [-60_00]

    undo(world, award, fills=[] if whole else ids(award, "B"), decide_again=True)
    assert outstanding(world, SALE) == ({"A": 60_00} if whole else {})
    round.refresh_from_db()
    world.approve(world.propose_award(round))

    assert outstanding(world, SALE) == {"B": -40_00}


def test_each_of_a_winners_buckets_can_be_paid_alone_or_all_of_them_net(make_world):
    world = make_world("nasdaq")
    award = sold(world, [Quote(50_00, "gas"), Quote(-80_00, "power")])
    gas, power = ids(award)
    assert outstanding(world, SALE) == {"A": -30_00}
    (net,) = pay(world, award)
    assert net.amount == -30_00 and all(fill["paid_at"] for fill in shown(world, award)["fills"])
    reverse(world, net)

    for fill, reference in ((power, "OUT"), (gas, "IN")):
        world.approve(settlement.propose_payment(world.manager, award, [fill], reference))
        assert {each["id"]: each["payment_reference"] for each in shown(world, award)["fills"]}[fill] == reference
    assert outstanding(world, SALE) == {}


def test_a_foreign_sale_reaches_the_ledger_in_its_own_currency(world):
    world.declare()
    round = world.closed_round({"A": -30_000}, world.portfolio(currency="JPY"))
    world.approve(world.propose_award(round, rate="0.005"))
    pay(world, award := round.awards.get())
    transfers = world.default.transfers.filter(resource__startswith="sale")
    assert set(transfers.values_list("resource", "currency")) == {("sale:JPY", "JPY")}
    for account in (Account.CALLED, Account.PAID):
        assert ledger.balances(transfers, account) == {("A", "sale:JPY"): -30_000}

    undo(world, award)
    details = portfolios.Details(name="Book 1", market="USD", product="IRS", currency="USD", margin=900_00)
    with pytest.raises(Refused, match="owed back in it"):
        portfolios.update(world.manager, award.portfolio, details)


def test_a_winner_that_defaults_before_paying_owes_the_price_until_its_sale_is_undone(world, refused):
    award = sold(world, 50_00)
    world.declare("A")
    assert outstanding(world, SALE) == {"A": 50_00}
    assert "has defaulted with" in text(world, world.manager, award)
    with refused("defaulted without paying"):
        settlement.register(world.manager, award, ids(award))
    undo(world, award, unpaid=ids(award))
    assert outstanding(world, SALE) == {}


def test_an_agent_learns_nothing_of_what_its_member_won_by_itself(make_world):
    world = make_world("lch-repo")
    first = sold(world, [Quote(777_00, share=5000)])
    record(world, SALE, "A", 400_00, None, "OWN-BID")
    agent, round = agent_for(world, "A"), world.open_round(first.portfolio)
    send(agent, round, 10_00, member="A")
    world.approve(world.propose_award(world.close(round)))

    (fill,) = world.api(agent).get(f"/api/v1/rounds/{round.pk}/").json()["fills"]
    assert fill["cash"] == "10.00"
    assert not any(fill[name] for name in ("paid", "outstanding", "obligation", "paid_at", "payment_reference"))
    assert not any(each in text(world, agent, round) for each in ("OWN-BID", "398.50", "Reference to quote"))
    assert not agent.notices.filter(subject__icontains="payment").exists()


def test_nobody_who_may_not_know_the_winner_finds_it_in_the_cash(make_world):
    world = make_world("otc-clear")
    seated = world.person("Seated", "manager")
    world.declare(seats=[seated, world.trader])
    award = world.auction({"A": 50_00}).awards.get()
    proposal = pay(world, award, reference="WIRE-77")[0].proposal
    reference = shown(world, award)["fills"][0]["obligation"]
    paths = [each.get_absolute_url() for each in (award, award.round, proposal)]
    paths += [f"/defaults/{world.default.pk}/{page}/" for page in ("cash", "audit")] + ["/audit/"]
    paths.append(f"/services/{world.service.pk}/cash/")
    for user in (seated, world.trader, world.bidders["B"], world.administrator):
        read = [world.client(user).get(path).content.decode() for path in paths]
        read.append(world.api(user).get("/api/v1/obligations/").content.decode())
        read += map(str, user.notices.values_list("subject", "body"))
        assert not any(secret in each for each in read for secret in ("WIRE-77", reference))
        assert world.client(user).get(f"/obligations/{reference}/").status_code in (403, 404)
        assert not user.notices.filter(subject__contains=": sales").exists()
    assert "Aardvark" not in text(world, seated, proposal)
    assert reference in text(world, world.bidders["A"], f"/defaults/{world.default.pk}/cash/")


def test_what_sales_owe_is_read_in_one_query(world, django_assert_num_queries):
    sold(world, 5_00)
    world.auction({"B": -7_00})
    assert (book := Book(world.service)).defaults
    assert book.today == local_day(world.service)  # a settlement reads the clock once, for every app
    with django_assert_num_queries(1):
        assert [(each.key.party, each.amount) for each in sale_cash.owed(book)] == [("A", 5_00), ("B", -7_00)]


def test_a_refund_of_a_price_can_be_overpaid_too(world):
    pay(world, award := sold(world, 50_00))
    undo(world, award)
    record(world, SALE, "A", -60_00)
    assert outstanding(world) == {"A": 10_00}
