import json
from collections.abc import Mapping
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

LARGEST_BODY = 5 << 20


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) != len(pairs):
        raise ValueError("an object repeats a key")
    return result


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


class ExactJSONParser(JSONParser):
    """A JSON parser that reads a number with decimals as its text, so that no float ever touches an amount."""

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        data = stream.read(LARGEST_BODY + 1)
        if len(data) > LARGEST_BODY:
            raise ParseError(f"The body is over {LARGEST_BODY >> 20} MB.")
        try:
            document = json.loads(data, parse_float=str, parse_constant=_no_constant, object_pairs_hook=unique_keys)
            # Databases store neither a NUL nor half of a surrogate pair.
            if b"\\u0000" in json.dumps(document, ensure_ascii=False).encode():
                raise ValueError("it holds a NUL character")
        except (ValueError, RecursionError) as error:
            raise ParseError(f"The body is not valid JSON: {error}") from None
        return document
