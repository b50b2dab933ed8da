"""XML as a small tree with line numbers and without namespaces. Entities are refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from hcte.formats.text.decoding import at_line, on_line
from hcte.model import limits


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """Yield the outermost elements of a tag, at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            else:
                yield from child.below(tag)

    def text_of(self, tag: str) -> str | None:
        return next((element.text for element in self.below(tag)), None)

    def require(self, name: str) -> str:
        """Return an attribute, or the text of an element within."""
        value = self.attributes[name] if name in self.attributes else self.text_of(name)
        if value is None:
            raise at_line(self.line, f"this <{self.tag}> has no {name}. Add one.")
        return value


class _Builder:
    def __init__(self, skipped_lines: int) -> None:
        self.parser = DefusedXMLParser(target=self)
        self._expat = self.parser.parser
        self._skipped_lines = skipped_lines
        self.open = [Element("", {}, 0)]
        self._texts: list[list[str]] = [[]]

    @property
    def line(self) -> int:
        return int(self._expat.CurrentLineNumber) + self._skipped_lines

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition("}")[2], attributes, self.line)
        if len(self.open) > limits.NESTING:
            with on_line(element.line):
                limits.check_nesting(len(self.open))
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.append([])

    def data(self, text: str) -> None:
        self._texts[-1].append(text)

    def end(self, tag: str) -> None:
        self.open.pop().text = "".join(self._texts.pop()).strip()


def parse(text: str) -> Element:
    limits.check(text.count("<") - text.count("</"), limits.VALUES, "elements")
    document = text.lstrip()
    builder = _Builder(text.count("\n", 0, len(text) - len(document)))
    try:
        builder.parser.feed(document)
        builder.parser.close()
    except DefusedXmlException:
        cause = "XML entities are refused. Remove the <!DOCTYPE> that declares them."
        raise at_line(builder.line, cause) from None
    except ParseError as error:
        cause = f"broken XML ({expat.ErrorString(error.code)})"
        if len(builder.open) > 1:
            cause += f" inside the <{builder.open[-1].tag}> of line {builder.open[-1].line}"
        raise at_line(builder.line, f"{cause}. Check whether the file is truncated.") from None
    return builder.open[0].children[0]
