from decimal import Decimal

import pytest

from dmpsite.tables.numbers import AmbiguousNumber, NumberError, parse_amount, parse_number


@pytest.mark.parametrize(
    ("minor", "spellings"),
    [
        (123450, ["1,234.50", "1.234,50", "1 234,50", "1\xa0234,50", "1\u202f234.5", "1'234.50", "1’234.50", "1234,5"]),
        (123450, ["£1,234.50", "1.234,50 £", "GBP 1234.5", "1234.50gbp", "+1234.500", "1.2345E3", "１２３４．５"]),
        (-1200, ["-12", "−12", "–12", "(12)", "12-", "-£12", "£-12", "(£12.00)", "£ (12)", "- 12", "(12) GBP"]),
        (1_250_000_000, ["12.5m", "12,5 M", "12.5mm", "£12.5m", "12.5m GBP", "12500k", "0.0125bn", "1,25,00,000"]),
        (9876543210987654, ["98,765,432,109,876.54"]),
        (0, ["0", "-0.00", "(0)"]),
    ],
)
def test_spellings(minor, spellings):
    assert {text: parse_amount(text, "GBP") for text in spellings} == dict.fromkeys(spellings, minor)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("-", "write 0"),
        ("NaN", "not a number"),
        ("1_000", "not a number"),
        ("100¹", "not a number"),
        ("10-20", "not a number"),
        ("100 GBp", "not a number"),
        ("5 DR", "not a number"),
        ("1,23,4", "separators"),
        ("12 34", "separators"),
        ("1,234 567.00", "separators"),
        ("(-12)", "sign"),
        ("(12", "sign"),
        ("€12", "wrong currency"),
        ("12 USD", "wrong currency"),
        ("12%", "percentage"),
        ("0.125", "more decimals"),
        ("1e9999", "30 digits"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(NumberError, match=cause):
        parse_amount(text, "GBP")


@pytest.mark.parametrize(("text", "point", "comma"), [("45.000", 45, 45000), ("45,000", 45000, 45)])
def test_a_preference_breaks_a_tie(text, point, comma):
    with pytest.raises(AmbiguousNumber, match="45 or 45000"):
        parse_number(text)
    assert (parse_number(text, decimal="point"), parse_number(text, decimal="comma")) == (point, comma)


def test_a_preference_does_nothing_else():
    assert parse_amount("1.234,50", "EUR", decimal="point") == 123450


def test_each_currency_has_its_own_decimals():
    assert (parse_amount("¥1,000,000", "JPY"), parse_amount("0.125", "KWD")) == (1_000_000, 125)


def test_thirty_digits_are_not_rounded():
    assert parse_amount("1234567890123456789012345.678k", "GBP") == 123456789012345678901234567800


def test_a_percent_sign_where_it_is_wanted():
    assert parse_number("12,5 %", percent=True) == Decimal("12.5")
