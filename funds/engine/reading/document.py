"""The decoder from bytes to a JSON object, which guards against files that are huge, deeply nested or ambiguous."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from dmpsite.money import MAX_DIGITS
from funds.engine.limits import MAX_BYTES, MAX_DEPTH, MAX_PROBLEMS
from funds.engine.problems import Problem, ScenarioError, field_path, quoted, refusal

_TOO_DEEP = f"the JSON is nested too deeply: the limit is {MAX_DEPTH} levels"
_SQUARE_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


class _Ambiguous(dict[str, Any]):
    """An object in which some keys came twice."""

    repeated: list[str]


def read_document(data: bytes) -> dict[str, Any]:
    """Return the file's JSON object. Numbers other than integers become strings, so that they stay exact."""
    if len(data) > MAX_BYTES:
        raise refusal("", f"the file is too large: the limit is {MAX_BYTES // 1_000_000} MB")
    text = _decode(data)
    if not text or text.isspace():
        raise refusal("", "the file is empty")
    ambiguous = False

    def build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal ambiguous
        built = dict(pairs)
        if len(built) < len(pairs):
            ambiguous, built = True, _Ambiguous(built)
            built.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        return built

    try:
        document = json.loads(
            text, object_pairs_hook=build_object, parse_int=_integer, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise refusal("", f"not valid JSON at line {error.lineno}, column {error.colno}: {cause}") from None
    except RecursionError:
        raise refusal("", _TOO_DEEP) from None
    if _too_deep(text):
        raise refusal("", _TOO_DEEP)
    if ambiguous:
        raise ScenarioError(islice(_repeated_keys(document, ""), MAX_PROBLEMS))
    if not isinstance(document, dict):
        raise refusal("", "a scenario must be a JSON object")
    return document


def _decode(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        name = encoding.upper().removesuffix("-SIG")
        raise refusal("", f"byte {error.start + 1} is not {name} text: save the file as UTF-8") from None


def _integer(digits: str) -> int | str:
    """Return the digits as an integer or, if they are too many, as text, to be refused where the field is known."""
    return int(digits) if len(digits) <= MAX_DIGITS else digits


def _too_deep(valid_json: str) -> bool:
    """Return whether the JSON nests too deeply. Peeling its brackets level by level is far quicker than a walk."""
    structure = valid_json.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = structure.translate(_SQUARE_BRACKETS, _NOT_STRUCTURE).replace(b'""', b"")
    structure = re.sub(rb'"[^"]*"', b"", structure)
    for _ in range(MAX_DEPTH):
        structure = structure.replace(b"[]", b"")
    return bool(structure)


def _repeated_keys(value: Any, path: str) -> Iterator[Problem]:
    if isinstance(value, _Ambiguous):
        for key in value.repeated:
            yield Problem(field_path(path, key), f"the key {quoted(key)} is repeated in this object")
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _repeated_keys(item, field_path(path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _repeated_keys(item, f"{path}[{index}]")
