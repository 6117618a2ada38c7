"""The reader of one lot's bids and its winner."""

from collections.abc import Mapping

from dmpsite.money import DECIMALS
from funds.engine.problems import quoted
from funds.engine.reading.fields import Fields, quick_reader
from funds.engine.scenario import Bidding

Bars = Mapping[str, str]  # for every member, why it may not take part; empty if it may


def read_participant(fields: Fields, key: str, bars: Bars) -> str:
    member = fields.text(key)
    if member:
        check_participant(fields, key, member, bars)
    return member


def check_participant(fields: Fields, key: str, member: str, bars: Bars) -> None:
    if member not in bars:
        fields.refuse(key, f"{quoted(member)} is not a member")
    elif bars[member]:
        fields.refuse(key, f"{quoted(member)} cannot take part: {bars[member]}")


def read_bidding(lot: Fields, currency: str, bars: Bars, *, must_sell: bool) -> Bidding:
    prices: dict[str, int] = {}
    rejected = []
    read_price = quick_reader(DECIMALS[currency])
    for index, bid in enumerate(lot.items("bids", required=must_sell)):
        # Bids are most of a large file, so one that is plainly right skips the field-by-field reading.
        if type(bid) is dict and (len(bid) == 2 or (len(bid) == 3 and type(bid.get("accepted")) is bool)):
            member, price = bid.get("member"), read_price(bid.get("price"))
            if price is not None and type(member) is str and bars.get(member) == "" and member not in prices:
                prices[member] = price
                if not bid.get("accepted", True):
                    rejected.append(member)
                continue
        if (row := lot.row("bids", index)) is not None:
            row.allow(("member", "price", "accepted"))
            member = read_participant(row, "member", bars)
            if member and member in prices:
                row.refuse("member", f"{quoted(member)} has more than one bid in this list of bids")
            prices[member] = row.amount("price", currency, sign="any")
            if not row.flag("accepted", True):
                rejected.append(member)
    for member in rejected:
        prices.pop(member, None)
    winner = lot.text("winner", None if must_sell else "")
    if winner and winner not in prices:
        lot.refuse("winner", f"{quoted(winner)} has no accepted bid")
        winner = ""
    return Bidding(prices, winner)
