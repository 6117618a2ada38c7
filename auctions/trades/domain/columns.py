"""A trades file's further columns: which of them bidders see, and how each reads in a mirror image."""

import re
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from functools import lru_cache

SHOWN, DIRECTION, SIGNED, WITHHELD = "shown", "direction", "signed", "withheld"
ROLES = {
    SHOWN: "Shown",
    DIRECTION: "Shown; a direction, reversed in a mirror image",
    SIGNED: "Shown; a signed figure, negated in a mirror image",
    WITHHELD: "Withheld from bidders",
}


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


_IDENTIFYING = _any_word(
    r"\w*part(?:y|ies) cp\w* ctp\w* client\w* cust\w* account\w* acct member\w* firm entity name lei bic trader desk"
    r" book\w* portfolio broker owner fund user contact email phone id\w* ref uti usi no number code comment\w* notes?"
)
_PUBLIC_CODE = re.compile(r"\b(?:isin|cusip|sedol|upi|index|curve|currency|ccy|contract) (?:code|name)\b")
_SIGNED = _any_word(r"[dpi][ve]01 cs01 bpv delta gamma vega theta rho n?pv mtm pnl p.l accrued market.value position")
_DIRECTION = _any_word(r"direction dir side pay.?rec\w* buy.?sell long.?short b.s p.r")
_TERM = _any_word(
    r"rate index tenor term freq\w* day.?count dcf basis convention calendar\w* cent(?:re|er)s? roll stub spread strike"
    r" currency ccy pair type style put call settle\w* fixing reset compound\w* lag isin cusip sedol upi curve leg"
    r" benchmark float\w* fixed coupon date start end expiry delivery contract instrument underlying collateral unit"
    r" price quantity lots? period class bucket exercise premium"
)
_FIGURE_OR_DATE = re.compile(r"(?i)[-+−(]?[\d .,'/:T-]*\d(?:[%)-]| ?(?:bps?|[dwmy]))?|yes|no|y|n|true|false")
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d{1,15})?")
_READS_TWO_WAYS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_SIGN = re.compile(r"([-+−(]?)\s*(.*\d[%a-zA-Z]*)\s*([-)]?)")

_OPPOSITES = [
    *(("pay", "receive"), ("pays", "receives"), ("payer", "receiver"), ("paid", "received"), ("p", "r")),
    *(("buy", "sell"), ("buyer", "seller"), ("bought", "sold"), ("b", "s"), ("long", "short")),
    *(("lend", "borrow"), ("repo", "reverse repo")),
]
_OPPOSITE = dict(_OPPOSITES) | {second: first for first, second in _OPPOSITES}
_SPELLINGS = {"rec": "receive", "rcv": "receive", "recv": "receive", "reverse": "reverse repo"}
_SIDE_WORD = re.compile(rf"\b(?:{'|'.join(sorted([*_OPPOSITE, *_SPELLINGS], key=len, reverse=True))})\b")
_YES_NO = {"yes": "no", "y": "no", "true": "no", "no": "yes", "n": "yes", "false": "yes"}


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def _sided(text: str, mirrored: bool) -> str:
    def spelled(found: re.Match[str]) -> str:
        word = _SPELLINGS.get(found[0], found[0])
        return _OPPOSITE[word] if mirrored else word

    return _SIDE_WORD.sub(spelled, _words(text))


def guess_role(title: str, cells: Iterable[str]) -> str:
    """Return a column's likely role. Free text may name anyone, so it is shown only if title or cells mark a term."""
    words, texts = _words(title), set(cells) - {""}
    if _IDENTIFYING.search(_PUBLIC_CODE.sub("", words)):
        return WITHHELD
    if _SIGNED.search(words):
        return SIGNED
    if texts and all(_SIDE_WORD.fullmatch(re.sub(r" (?:fixed|float\w*)$", "", _words(text))) for text in texts):
        return DIRECTION
    if _DIRECTION.search(words) or (_SIDE_WORD.search(words) and texts and all(t.casefold() in _YES_NO for t in texts)):
        return DIRECTION
    return SHOWN if _TERM.search(words) or all(map(_FIGURE_OR_DATE.fullmatch, texts)) else WITHHELD


def mirror_column_pairs(titles: Collection[str]) -> dict[str, str]:
    """Return the column that each swaps with in a mirror image, such as `pay index` and `receive index`."""
    by_words = {_sided(title, False): title for title in titles}
    found = {title: by_words.get(_sided(title, True), title) for title in titles}
    return {title: other for title, other in found.items() if other != title and found[other] == title}


@lru_cache(maxsize=65_536)
def two_way_cell(role: str, text: str, mirrored: bool) -> str:
    """Return a cell for one side of a two-way pack. Both are respelled alike, or the untouched one would stand out."""
    if role not in (DIRECTION, SIGNED):
        return text
    if role == DIRECTION and (opposite := _YES_NO.get(text.casefold())):
        return opposite if mirrored else _YES_NO[opposite]
    if role == DIRECTION and _SIDE_WORD.search(_words(text)):
        return _sided(text, mirrored)
    if (found := _SIGN.fullmatch(text)) is None:
        return text
    below_zero = found[1] in ("-", "−", "(") or found[3] == "-"
    return f"-{found[2]}" if below_zero != mirrored and re.search("[1-9]", found[2]) else found[2]


def can_reverse(text: str) -> bool:
    return two_way_cell(DIRECTION, text, True) != two_way_cell(DIRECTION, text, False)


def as_value(text: str) -> Decimal | str:
    """Return the text as a number, for a spreadsheet to add up, if it can be read only one way, or else unchanged."""
    return Decimal(text) if _PLAIN.fullmatch(text) and not _READS_TWO_WAYS.fullmatch(text) else text


def name_finder(names: Iterable[str], codes: Iterable[str]) -> Callable[[str], bool]:
    """Return a test of whether a cell holds one of the names among its words, or is one of the codes."""

    def usable(texts: Iterable[str]) -> set[str]:
        return {words for text in texts if len(words := _plain_words(text)) > 2 and not words.isdigit()}

    phrases, whole = usable(names), usable(codes)
    lengths = {phrase.count(" ") + 1 for phrase in phrases}

    @lru_cache(maxsize=65_536)
    def finds(text: str) -> bool:
        if _FIGURE_OR_DATE.fullmatch(text):
            return False
        words = _plain_words(text).split()
        runs = (" ".join(words[start : start + length]) for length in lengths for start in range(len(words)))
        return " ".join(words) in whole or not phrases.isdisjoint(runs)

    return finds


def _plain_words(text: str) -> str:
    return _words(text.casefold())
