"""Prices in words, so that nobody has to remember what a minus sign means."""

from collections.abc import Sequence
from fractions import Fraction

from auctions.core.domain.receipts import percent
from auctions.engine.formats import ALL, WHOLE, Quote
from auctions.engine.formats.buckets import BucketsOrWhole
from auctions.engine.formats.shares import Shares
from auctions.engine.formats.two_way import TwoWay, spread
from dmpsite.money import Money


def price_in_words(price: Money, we: str = "We") -> str:
    s = "" if we == "We" else "s"
    if not price:
        return f"{we} pay{s} nothing and receive{s} nothing"
    return f"{we} {'pay' if price.minor > 0 else 'receive'}{s} {abs(price)}"


def size_in_words(amount: Money) -> str:
    """Return a rounded size such as `12.5 million`, to make a missing zero stand out, or nothing for small amounts."""
    size = abs(amount).decimal
    for power, word in ((12, "trillion"), (9, "billion"), (6, "million"), (3, "thousand")):
        if size >= 10**power:
            scaled = size.scaleb(-power)
            return f"{'' if scaled == round(scaled, 3) else 'about '}{round(scaled, 3).normalize():f} {word}"
    return ""


def lot_in_words(lot: str, format: str) -> str:
    if lot == WHOLE:
        return "all the offered buckets" if format == BucketsOrWhole.name else "the whole portfolio"
    return f"side {lot}" if format == TwoWay.name else lot


def part_in_words(lot: str, share: int, format: str) -> str:
    """Return the lot or share that a winner takes, in words."""
    return lot_in_words(lot, format) if share == ALL else f"{percent(share).normalize():f}% of the portfolio"


def bid_in_words(quotes: Sequence[Quote], currency: str, format: str) -> list[str]:
    lines = [_quote_in_words(quote, currency, format) for quote in quotes]
    if format == TwoWay.name and quotes:
        lines.append(f"Our spread is {Money(spread(quotes), currency)}.")
    return lines


def _quote_in_words(quote: Quote, currency: str, format: str) -> str:
    price = Money(quote.price, currency)
    words = price_in_words(price) + (f" ({size})" if (size := size_in_words(price)) else "")
    if format != Shares.name:
        return f"{words} to take {lot_in_words(quote.lot, format)}."
    share, cash = f"{percent(quote.share).normalize():f}%", round(Fraction(abs(quote.price) * quote.share, ALL))
    in_cash = f" At that price, {share} comes to {Money(cash, currency)}." if cash and quote.share != ALL else ""
    return f"{words} per 100%, to take up to {share} of the portfolio.{in_cash}"


def scale_warnings(
    quotes: Sequence[Quote], earlier: Sequence[Quote], margins: dict[str, int], format: str
) -> list[str]:
    """Return warnings of prices that look like slips, judged against each lot's initial margin in `margins`."""
    warnings = []
    before = {quote.lot: quote.price for quote in earlier}
    for quote in quotes:
        size, lot = abs(quote.price), lot_in_words(quote.lot, format)
        margin, was = margins.get(quote.lot, 0), before.get(quote.lot, 0)
        if margin and size > 5 * margin:
            warnings.append(f"The price for {lot} is more than five times its initial margin.")
        elif size and size * 500 < margin:
            warnings.append(f"The price for {lot} is less than a five-hundredth of its initial margin.")
        if quote.price * was < 0:
            warnings.append(f"The price for {lot} goes the other way from your last bid.")
        elif was and size and not abs(was) < 8 * size < 64 * abs(was):
            warnings.append(f"The price for {lot} is at least eight times larger or smaller than your last bid.")
    return list(dict.fromkeys(warnings))
