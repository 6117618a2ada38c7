from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmpsite.money import DECIMALS, Money, MoneyError, convert, plain, to_minor
from funds.engine.reading.fields import quick_reader


@pytest.mark.parametrize(
    ("minor", "currency", "text"),
    [
        (0, "GBP", "0.00"),
        (-5, "GBP", "-0.05"),
        (-100, "GBP", "-1.00"),
        (-5, "JPY", "-5"),
        (1001, "KWD", "1.001"),
        (9876543210987654, "GBP", "98765432109876.54"),
    ],
)
def test_amounts_are_written_in_full(minor, currency, text):
    assert plain(minor, currency) == text


@given(st.integers(-(10**30) + 1, 10**30 - 1), st.sampled_from(["GBP", "JPY", "KWD"]))
def test_amounts_come_back_whole(minor, currency):
    assert to_minor(Decimal(plain(minor, currency)), currency) == minor
    assert quick_reader(DECIMALS[currency])(plain(minor, currency)) == minor


@pytest.mark.parametrize(("value", "minor"), [("-0.5", -50), ("12", 1200), ("1.", 100), (-3, -300), (True, None)])
def test_shortened_amounts_are_read_quickly(value, minor):
    assert quick_reader(2)(value) == minor


@pytest.mark.parametrize(("minor", "converted"), [(1, 0), (3, 2), (5, 2), (-3, -2)])
def test_conversion_rounds_half_to_even(minor, converted):
    assert convert(minor, "USD", Fraction(1, 2), "GBP") == converted


def test_conversion_minds_each_currencys_decimals():
    assert convert(1000, "JPY", Fraction("0.002"), "KWD") == 2000


@pytest.mark.parametrize(
    ("text", "cause"), [("1.001", "more decimals"), ("1e999999999", "30 digits"), ("NaN", "not a")]
)
def test_inexact_amounts_are_refused(text, cause):
    with pytest.raises(MoneyError, match=cause):
        to_minor(Decimal(text), "GBP")


def test_money_reads_with_groups_and_a_true_minus():
    assert str(Money(-123450, "GBP")) == "−1,234.50 GBP"
