"""Amounts as whole minor units, and their exact conversion to and from decimals."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache

MAX_DIGITS = 30

# ISO 4217 minor units. Babel's table is CLDR's, which follows cash usage and differs (IQD, IRR, LAK, RSD and more).
_CODES_BY_DECIMALS = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    2: "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BMD BND BOB BOV BRL BSD BTN BWP BYN BZD CAD CDF CHE "
    "CHF CHW CNH CNY COP COU CRC CUP CVE CZK DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GTQ GYD HKD HNL "
    "HTG HUF IDR ILS INR IRR JMD KES KGS KHR KPW KYD KZT LAK LBP LKR LRD LSL MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR "
    "MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD PAB PEN PGK PHP PKR PLN QAR RON RSD RUB SAR SBD SCR SDG SEK SGD SHP "
    "SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TOP TRY TTD TWD TZS UAH USD USN UYU UZS VED VES WST XCD XCG YER ZAR "
    "ZMW ZWG",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
}
DECIMALS = {code: places for places, codes in _CODES_BY_DECIMALS.items() for code in codes.split()}


class MoneyError(ValueError):
    """A number or currency that cannot stand for an exact amount. The message names the cause."""


def decimals(currency: str) -> int:
    try:
        return DECIMALS[currency]
    except KeyError:
        raise MoneyError(f"{currency!r} is not an ISO 4217 currency code") from None


def exact(number: Decimal) -> Fraction:
    """Return the number as a fraction. Its length is checked first, since 1e999999999 would never finish converting."""
    if not number.is_finite():
        raise MoneyError(f"{number} is not a number")
    _, digits, exponent = number.as_tuple()
    assert isinstance(exponent, int)
    written = len(digits) + exponent if exponent >= 0 else max(len(digits), 1 - exponent)
    if written > MAX_DIGITS:
        raise MoneyError(f"the number has more than {MAX_DIGITS} digits when written out")
    return Fraction(number)


def to_minor(number: Decimal, currency: str) -> int:
    places = decimals(currency)
    units = exact(number) * 10**places
    if units.denominator != 1:
        raise MoneyError(f"{number:f} has more decimals than {currency}, which has {places}")
    return units.numerator


def plain(minor: int, currency: str) -> str:
    """Return an amount in the form used in JSON and files: `-1234.50`."""
    return plain_writer(currency)(minor)


@cache
def plain_writer(currency: str) -> Callable[[int], str]:
    """Return a function that does `plain` for one currency, for writing many amounts."""
    places = decimals(currency)
    one, point = 10**places, -places

    def write(minor: int) -> str:
        if -one < minor < one:
            return f"{'-' if minor < 0 else ''}0.{abs(minor):0{places}}"
        digits = str(minor)
        return f"{digits[:point]}.{digits[point:]}"

    return write if places else str


def convert(minor: int, source: str, rate: Fraction, target: str) -> int:
    """Return the amount times the rate (units of `target` for one of `source`), rounded half to even, once."""
    return round(Fraction(minor * 10 ** decimals(target), 10 ** decimals(source)) * rate)


@dataclass(frozen=True, slots=True)
class Money:
    """An amount on its way to a reader. Calculations use the bare integers."""

    minor: int
    currency: str

    @property
    def plain(self) -> str:
        return plain(self.minor, self.currency)

    @property
    def decimal(self) -> Decimal:
        return Decimal(self.plain)

    @property
    def figure(self) -> str:
        """The amount in groups, with a true minus sign: `−1,234.50`."""
        return f"{self.decimal:,f}".replace("-", "−")

    def __str__(self) -> str:
        return f"{self.figure} {self.currency}"

    def __bool__(self) -> bool:
        return self.minor != 0

    def __abs__(self) -> "Money":
        return Money(abs(self.minor), self.currency)
