"""XML, read as a stream and within the limits. Nothing that a document points to is loaded."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from dmpsite.tables import limits
from dmpsite.tables.delimited import as_utf8
from dmpsite.tables.problems import FileRefused

_CHUNK = 65_536
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def local(name: str) -> str:
    return name.rpartition("}")[2]


def is_fpml(namespace: str) -> bool:
    return "fpml.org" in namespace


def in_utf8(data: bytes) -> bytes:
    """Return the document in UTF-8, trusting its bytes over its declaration, which editors keep when they re-save."""
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii")):
        try:
            data.decode()
        except UnicodeError:
            try:
                return codecs.decode(data, declared[1].decode()).encode().lstrip()
            except (LookupError, ValueError, AttributeError, TypeError):
                raise FileRefused(f"it is not in its declared encoding, {declared[1].decode()}") from None
    return as_utf8(data)[0].lstrip()


def chunked(data: bytes, done: float, part: float, progress: Callable[[float], None]) -> Iterator[bytes]:
    """Yield a document in pieces and report progress. It is `part` of a whole, of which `done` came before it."""
    for start in range(0, len(data), _CHUNK):
        yield data[start : start + _CHUNK]
        progress(min(done + part * start / len(data), 0.99))


class Elements:
    """An iterable of each outermost element with one of the wanted names, which keeps nothing else in memory.

    Tags lose their namespace, which differs between versions and views of one format. An extension's tags, and all
    attributes, keep theirs, as `namespace}name`. An element named in `openings` is given empty, where it starts.
    """

    def __init__(
        self,
        chunks: Iterable[bytes],
        wanted: Collection[str],
        encoding: str | None = None,
        openings: Collection[str] = (),
    ) -> None:
        self.root = ""  # as `namespace}name`
        self.root_attributes: dict[str, str] = {}
        self._chunks, self._wanted, self._encoding, self._openings = chunks, wanted, encoding, openings

    def __iter__(self) -> Iterator[tuple[Element, str]]:
        """Yield each element with its namespace."""
        parser = expat.ParserCreate(self._encoding, "}")
        path: list[str] = []
        ready: list[tuple[Element, str]] = []
        builder: TreeBuilder | None = None
        depth, own = 0, ""  # the depth and namespace of the element being built

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal builder, depth, own
            namespace, _, tag = name.rpartition("}")
            path.append(tag)
            if len(path) > limits.XML_DEPTH:
                raise FileRefused(f"the XML is nested past the depth limit of {limits.XML_DEPTH}")
            # An envelope may have a `trade` or an `account` of its own, with the FpML inside it.
            if builder is None or (tag == "trade" and is_fpml(namespace) and not is_fpml(own)):
                if len(path) == 1:
                    self.root, self.root_attributes = name, attributes
                if tag in self._openings:
                    ready.append((Element(tag), namespace))
                if tag not in self._wanted:
                    return
                builder, depth, own = TreeBuilder(), len(path), namespace
                parser.CharacterDataHandler = builder.data
            elif namespace not in ("", own) and not is_fpml(namespace):
                tag = path[-1] = f"{namespace}}}{tag}"
            builder.start(tag, attributes)

        def end(name: str) -> None:
            nonlocal builder
            tag = path.pop()
            if builder is not None:
                element = builder.end(tag)
                if len(path) < depth:
                    ready.append((element, own))
                    builder = parser.CharacterDataHandler = None

        def refuse_doctype(*declaration: object) -> None:
            raise FileRefused("the XML has a DOCTYPE, and no DTD or entity is ever loaded; remove the declaration")

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.StartDoctypeDeclHandler = refuse_doctype
        try:
            for chunk in self._chunks:
                parser.Parse(chunk, False)
                yield from ready
                ready.clear()
            parser.Parse(b"", True)
        except FileRefused:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: an unknown encoding
            raise FileRefused(f"the XML is not well formed ({error}); export it again") from None
        yield from ready
