import pytest
from hypothesis import given
from hypothesis import strategies as st

from auctions.engine.formats import ALL, FORMATS, Choice, Fill, FormatError, Offer, Quote
from auctions.engine.formats.shares import base_price

SINGLE, TWO_WAY, BUCKETS, SHARES = (FORMATS[name] for name in ("single", "two_way", "buckets", "shares"))
TWO_BUCKETS = {"buckets": [{"id": id, "margin": 1, "offered": id != "coal"} for id in ("power", "gas", "coal")]}
WORKED = [
    Offer(bidder, [Quote(price * 100, share=percent * 100)])
    for bidder, percent, price in [("A", 40, -10), ("B", 40, -12), ("C", 30, -15), ("D", 10, -15), ("E", 50, -20)]
]


@pytest.mark.parametrize(("pricing", "result"), [("uniform", -15_00), ("as_bid", -11_80)])
def test_the_worked_example_of_shares(pricing, result):
    fills = SHARES.fills(WORKED, {"pricing": pricing}, Choice())
    assert {fill.bidder: fill.share for fill in fills} == {"A": 4000, "B": 4000, "C": 1500, "D": 500}
    assert sum(fill.cash for fill in fills) == result


def test_shares_below_the_reserve_are_not_filled_and_staff_may_sell_less():
    terms = {"pricing": "uniform", "reserve": -12_00}
    assert SHARES.fills(WORKED, terms, Choice()) == [Fill("A", "", 4000, -4_80), Fill("B", "", 4000, -4_80)]
    assert SHARES.fills(WORKED, terms, Choice(share=2500)) == [Fill("A", "", 2500, -2_50)]
    assert SHARES.best(WORKED, terms | {"reserve": -9_99}) is None


def test_each_winners_cash_is_rounded_half_to_even():
    offers = [Offer("A", [Quote(5, share=5000)]), Offer("B", [Quote(3, share=5000)])]
    assert [fill.cash for fill in SHARES.fills(offers, {"pricing": "as_bid"}, Choice())] == [2, 2]


@given(st.lists(st.tuples(st.integers(1, ALL), st.integers(-3, 3)), min_size=1, max_size=8), st.integers(1, ALL))
def test_shares_fill_what_is_asked_from_the_best_price_down(pairs, size):
    offers = [Offer(str(index), [Quote(price, share=share)]) for index, (share, price) in enumerate(pairs)]
    won = {int(fill.bidder): fill.share for fill in SHARES.fills(offers, {"pricing": "as_bid"}, Choice(share=size))}
    assert sum(won.values()) == min(size, sum(share for share, _ in pairs))
    last = min(pairs[index][1] for index in won)
    for index, (share, price) in enumerate(pairs):
        assert won.get(index, 0) == share if price > last else won.get(index, 0) <= share


def test_the_base_price_is_minus_the_portfolios_share_of_the_resources():
    assert base_price(120_00, 1, 3) == -40_00


def test_the_best_accepted_price_is_proposed_and_the_earliest_among_equals():
    offers = [Offer("C", [Quote(9)], False), Offer("B", [Quote(0)]), Offer("A", [Quote(0)]), Offer("D", [Quote(-1)])]
    assert SINGLE.best(offers, {}).winners == {"": "B"}
    assert SINGLE.fills(offers, {}, Choice({"": "D"})) == [Fill("D", "", ALL, -1)]
    with pytest.raises(FormatError, match="accepted bid"):
        SINGLE.fills(offers, {}, Choice({"": "C"}))


@pytest.mark.parametrize(("whole", "winners"), [(-29, {"": "A"}), (-31, {"power": "B", "gas": "C"})])
def test_buckets_or_whole_proposes_whichever_brings_more(whole, winners):
    offers = [
        Offer("A", [Quote(whole)]),
        Offer("B", [Quote(-10, "power"), Quote(-25, "gas")]),
        Offer("C", [Quote(-20, "gas")]),
    ]
    assert BUCKETS.best(offers, TWO_BUCKETS).winners == winners


def test_a_two_way_spread_may_reach_the_maximum_and_only_the_real_side_counts():
    terms, quotes = {"real": "B", "max_spread": 10}, [Quote(-104, "B"), Quote(94, "A")]
    TWO_WAY.check_bid(quotes, terms)
    assert TWO_WAY.counted(quotes, terms) == [Quote(-104)]
    assert TWO_WAY.public_terms(terms) == {"max_spread": 10}


@pytest.mark.parametrize(
    ("format", "quotes"),
    [
        (SINGLE, []),
        (SINGLE, [Quote(1), Quote(2)]),
        (SINGLE, [Quote(1, share=5000)]),
        (TWO_WAY, [Quote(1)]),
        (TWO_WAY, [Quote(1, "A")]),
        (TWO_WAY, [Quote(1, "A"), Quote(1, "A")]),
        (TWO_WAY, [Quote(94, "A"), Quote(-105, "B")]),
        (BUCKETS, []),
        (BUCKETS, [Quote(1, "coal")]),
        (BUCKETS, [Quote(1, "gas"), Quote(2, "gas")]),
        (SHARES, [Quote(1, share=0)]),
        (SHARES, [Quote(1, share=6000), Quote(2, share=4001)]),
        (SHARES, [Quote(1, "gas")]),
    ],
)
def test_a_malformed_bid_is_refused(format, quotes):
    with pytest.raises(FormatError):
        format.check_bid(quotes, TWO_BUCKETS | {"real": "A", "max_spread": 10})
