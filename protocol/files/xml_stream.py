"""Users' XML files, read as a stream and with no entities, so that memory stays bounded."""

from pathlib import Path
from typing import Any, NamedTuple

from protocol.files.text import file_error
from protocol.wire.limits import Limits

__all__ = ["Element", "elements"]

_TAGS_A_POINT = 30  # a GPX point may have a time, a height and a watch's own readings
_MOST_DEPTH = 64


class Element(NamedTuple):
    name: str  # without its namespace
    parent: str
    attributes: dict[str, str]
    text: str
    line: int


def elements(path: Path, text: str, limits: Limits, names: set[str]) -> list[Element]:
    """The elements that have these names, in the order in which they end."""
    from xml.sax import ContentHandler, SAXParseException

    from defusedxml.common import DefusedXmlException
    from defusedxml.expatreader import create_parser

    most = _TAGS_A_POINT * limits.track_points + 10_000
    if text.count("<") > most:
        cause = f"it has more than the limit of {most:,} tags"
        raise file_error(path, f"{cause}; thin it out, or raise track_points under [limits]")
    found: list[Element] = []
    stack: list[tuple[str, dict[str, str], list[str], int]] = [("", {}, [], 0)]
    parser = create_parser(forbid_dtd=True)
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def line() -> int:
        return skipped + (parser.getLineNumber() or 1)

    class Handler(ContentHandler):
        def startElement(self, name: str, attrs: Any) -> None:
            if len(stack) > _MOST_DEPTH:
                raise file_error(path, f"it is nested over {_MOST_DEPTH} deep", line())
            name = name.rpartition(":")[2]
            wanted = name in names
            stack.append((name, dict(attrs) if wanted else {}, [], line() if wanted else 0))

        def characters(self, content: str) -> None:
            if stack[-1][3]:
                stack[-1][2].append(content)

        def endElement(self, name: str) -> None:
            name, attributes, parts, first_line = stack.pop()
            if first_line:
                found.append(Element(name, stack[-1][0], attributes, "".join(parts), first_line))
                if len(found) > 2 * limits.track_points + 100:
                    raise file_error(
                        path, f"it is over the limit of {limits.track_points:,} points"
                    )

    parser.setContentHandler(Handler())
    try:
        parser.feed(body)
        parser.close()
    except SAXParseException as error:
        cause = f"not valid XML: {error.getMessage()}"
        raise file_error(path, cause, skipped + (error.getLineNumber() or 1)) from None
    except DefusedXmlException:
        raise file_error(path, "it has a DOCTYPE, which could define entities; remove it") from None
    return found
