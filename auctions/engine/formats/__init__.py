from auctions.engine.formats.base import ALL, WHOLE, Choice, Fill, Format, FormatError, Offer, Quote
from auctions.engine.formats.buckets import BucketsOrWhole
from auctions.engine.formats.shares import Shares
from auctions.engine.formats.single import SingleLot
from auctions.engine.formats.two_way import TwoWay

FORMATS: dict[str, Format] = {format.name: format for format in (SingleLot(), TwoWay(), BucketsOrWhole(), Shares())}

__all__ = ["ALL", "FORMATS", "WHOLE", "Choice", "Fill", "Format", "FormatError", "Offer", "Quote"]
