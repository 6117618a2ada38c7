"""Numbers and amounts as people write them, for files and form fields alike."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from dmpsite import money
from dmpsite.tables.problems import quoted

DecimalStyle = Literal["point", "comma"]

SCALES = {"k": 3, "m": 6, "mm": 6, "mn": 6, "mio": 6, "bn": 9, "mrd": 9, "thousand": 3, "million": 6, "billion": 9}

_CODES_BY_SYMBOL = {
    "£": "GBP EGP FKP GIP SHP",
    "€": "EUR",
    "$": "USD AUD CAD HKD NZD SGD MXN TWD ARS CLP COP",
    "¥": "JPY CNY CNH",
    "KR": "SEK NOK DKK ISK",
    "US$": "USD", "HK$": "HKD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD", "S$": "SGD",
    "R$": "BRL", "MX$": "MXN", "NT$": "TWD", "JP¥": "JPY", "円": "JPY", "CN¥": "CNY CNH", "元": "CNY CNH",
    "RMB": "CNY CNH", "₹": "INR", "₩": "KRW", "₪": "ILS", "₺": "TRY", "₽": "RUB", "₱": "PHP", "฿": "THB",
    "ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "FR": "CHF", "SFR": "CHF", "KD": "KWD",
}  # fmt: skip

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("’‘ʼ´`", "'") | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)
_PARTS = re.compile(
    r"(?P<before>[^0-9]*?)(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)"
    r"(?:[eE](?P<power>[+-]?[0-9]{1,4}))?(?P<after>[^0-9]*)"
)
_TOKEN = re.compile(r"[-+()%]|[^-+()%\s]+")
_SIGNS = {"|": 1, "+|": 1, "-|": -1, "|-": -1, "(|)": -1, "|+": 1}


def _spelling(groups: str, point: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<mark>[{groups}])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if point == "." else ""
    return re.compile(rf"(?P<whole>[0-9]*|{thousands}{lakhs})(?:[{point}](?P<fraction>[0-9]+))?")


_SPELLINGS = {"point": _spelling(",' ", "."), "comma": _spelling(".' ", ",")}
_NOT_DIGITS = str.maketrans("", "", ".,' ")


class NumberError(ValueError):
    """The error for text that is not the number wanted. The message names the cause and the fix."""


class AmbiguousNumber(NumberError):
    """The error for `45.000` or `45,000`, with nothing to say whether the mark groups thousands."""


@dataclass(frozen=True, slots=True)
class Written:
    """A number taken apart, before the decimal style is known."""

    readings: dict[str, Decimal]  # by each style in which it is well formed
    mark: str = ""  # its currency symbol or code
    percent: bool = False
    scaled: bool = False


def currencies_of(mark: str) -> list[str]:
    """Return the currencies that a symbol or code can stand for, or none if it is neither."""
    if mark == "GBp":  # pence
        return []
    mark = mark.upper().removesuffix(".")
    return [mark] if mark in money.DECIMALS else _CODES_BY_SYMBOL.get(mark, "").split()


def currency_named(mark: str, usual: str) -> str | None:
    """Return the one currency that a symbol or code names. One such as `$` names only the usual currency."""
    codes = currencies_of(mark)
    return usual if usual in codes else codes[0] if len(codes) == 1 else None


def shifted(number: Decimal, places: int) -> Decimal:
    """Return the number times a power of ten. `scaleb` would round to the context's 28 digits."""
    sign, digits, exponent = number.as_tuple()
    return Decimal((sign, digits, int(exponent) + places))


def take_apart(text: str) -> Written:
    tidy = text.strip()
    if not tidy.isascii():
        # Only spaces and full-width forms are folded: NFKC on the whole would turn a footnote's ¹ into a digit.
        tidy = "".join(
            unicodedata.normalize("NFKC", each) if each.isspace() or "\uff00" < each < "\uffef" else each
            for each in tidy.translate(_PLAIN_SIGNS)
        ).strip()
    if not tidy:
        raise NumberError("it is empty; enter a number")
    parts = _PARTS.fullmatch(tidy) if len(tidy) <= 100 else None
    if not parts and tidy.strip("£€$¥ ") == "-":
        raise NumberError(f"{quoted(text)} may mean zero or unknown; write 0 for nothing")
    if not parts:
        raise _not_a_number(text)
    before, digits, power, after = parts.groups()
    if digits[0] in ".," and before[-1:].isalpha():  # the stop of `Fr.50` is no decimal point
        digits = digits[1:] if digits[0] == "." and before.upper().endswith(("FR", "KR")) else digits
    sign, mark, percent, scale = _surroundings(text, before, after) if before or after else (1, "", False, 0)
    readings = {}
    for style, spelling in _SPELLINGS.items():
        found = spelling.fullmatch(digits)
        if found and not (power and found["mark"]):
            fraction = found["fraction"] or ""
            figures = found["whole"].translate(_NOT_DIGITS) + fraction
            minus = "-" if sign < 0 and figures.strip("0") else ""
            readings[style] = _within_length(Decimal(f"{minus}{figures}E{int(power or 0) + scale - len(fraction)}"))
    if not readings:
        raise NumberError(f"{quoted(text)} has its separators out of place; write it like 1,234.50 or 1.234,50")
    return Written(readings, mark, percent, bool(scale))


def _surroundings(text: str, before: str, after: str) -> tuple[int, str, bool, int]:
    """Return the sign, currency mark, percent sign and power of ten that stand around the digits."""
    signs, marks, percents, scale = "", [], 0, 0
    for token in [*_TOKEN.findall(before.replace("|", "?")), "|", *_TOKEN.findall(after.replace("|", "?"))]:
        if token in ("-", "+", "(", ")", "|"):
            signs += token
        elif token == "%":
            percents += 1
        elif currencies_of(token):
            marks.append(token)
        elif "|" in signs and not scale and (suffix := _scale_of(token)):
            scale = SCALES[suffix]
            marks += filter(None, [token[len(suffix) :].lstrip(".")])
        else:
            raise _not_a_number(text)
    if signs not in _SIGNS:
        raise NumberError(f"the sign of {quoted(text)} is unclear; write one minus, or one pair of brackets")
    if len(marks) == 2 and (shared := set(currencies_of(marks[0])) & set(currencies_of(marks[1]))):
        marks = [min(shared)]  # $100 USD
    if len(marks) + percents > 1:
        raise _not_a_number(text)
    return _SIGNS[signs], "".join(marks), bool(percents), scale


def _scale_of(token: str) -> str | None:
    for suffix in SCALES:
        rest = token[len(suffix) :].lstrip(".")
        if token.lower().startswith(suffix) and (not rest or currencies_of(rest)):
            return suffix
    return None


def _not_a_number(text: str) -> NumberError:
    return NumberError(f"{quoted(text)} is not a number; write it like 1,234.50, -12 or 12.5m")


def _within_length(number: Decimal) -> Decimal:
    written = format(number, "f")
    if len(written.lstrip("-").replace(".", "")) > money.MAX_DIGITS:
        raise NumberError(f"the number has more than {money.MAX_DIGITS} digits when written out; shorten it")
    return Decimal(written)


def check_unit(written: Written, text: str, currency: str | None, *, percent: bool = False) -> None:
    if written.percent and not percent:
        raise NumberError(f"{quoted(text)} is a percentage; write the figure itself, without %")
    if written.mark and currency is None:
        raise NumberError(f"{quoted(text)} is not an amount of money here; leave out {written.mark}")
    if written.mark and currency not in currencies_of(written.mark):
        other = currencies_of(written.mark)[0]
        raise NumberError(f"{quoted(text)} is in the wrong currency ({other}); give the amount in {currency}")


def minor_units(number: Decimal, currency: str) -> int:
    try:
        return money.to_minor(number, currency)
    except money.MoneyError as error:
        raise NumberError(f"{error}; correct or round it" if currency in money.DECIMALS else str(error)) from None


def parse_number(text: str, *, decimal: DecimalStyle | None = None, percent: bool = False) -> Decimal:
    """Return a form field's number. `decimal` only breaks a tie. With `percent`, `25%` is allowed and gives 25."""
    written = take_apart(text)
    check_unit(written, text, None, percent=percent)
    return _choose(written, text, decimal)


def parse_amount(text: str, currency: str, *, decimal: DecimalStyle | None = None) -> int:
    """Return a form field's amount in minor units. `decimal` only breaks a tie."""
    written = take_apart(text)
    check_unit(written, text, currency)
    return minor_units(_choose(written, text, decimal), currency)


def _choose(written: Written, text: str, preferred: DecimalStyle | None) -> Decimal:
    if preferred is not None and preferred in written.readings:
        return written.readings[preferred]
    first, *others = sorted(set(written.readings.values()))
    if others:
        raise AmbiguousNumber(
            f"{quoted(text)} could be {first.normalize():f} or {others[0]:f}; leave out the thousands separator, "
            "or add a zero after the decimals"
        )
    return first
