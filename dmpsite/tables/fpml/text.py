"""Writing elements back to XML text."""

from xml.etree.ElementTree import Element

CONFIRMATION = "http://www.fpml.org/FpML-5/confirmation"
_SCHEMA_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"


def opening(namespace: str, version: str) -> str:
    namespaces = f'xmlns="{_escaped(namespace)}" xmlns:xsi="{_SCHEMA_INSTANCE}"'
    return f'<dataDocument {namespaces} fpmlVersion="{_escaped(version)}">'


CLOSING = "</dataDocument>"


def serialised(element: Element) -> str:
    """Return the element as XML, without indentation or attributes of foreign namespaces, whose prefixes are gone."""
    namespace, _, tag = element.tag.rpartition("}")
    tag, attributes = (f"ext:{tag}", f' xmlns:ext="{_escaped(namespace)}"') if namespace else (tag, "")
    for name, value in element.items():
        if name == f"{_SCHEMA_INSTANCE}}}type":
            attributes += f' xsi:type="{_escaped(value.rpartition(":")[2])}"'
        elif "}" not in name:
            attributes += f' {name}="{_escaped(value)}"'
    inside = "".join(map(serialised, element)) if len(element) else _escaped((element.text or "").strip())
    return f"<{tag}{attributes}>{inside}</{tag}>" if inside else f"<{tag}{attributes}/>"


def _escaped(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace('"', "&quot;")
