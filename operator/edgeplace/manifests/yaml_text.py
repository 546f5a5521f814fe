"""YAML text, read as kubectl reads it.

PyYAML's own loaders will not do: they expand aliases with no limit, let the last of two keys win, take `12:30` for
a number and `1e3` for a string, and lose how a label such as `1.10` was written. So values are built here from the
parser's events.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from edgeplace.manifests.limits import MAX_DEPTH, Budget, UnreadableError, too_deep
from edgeplace.resources.fields import Path

MERGE = "<<"
_BEFORE_VALUES = (*"\n\x85\u2028\u2029,[{", "- ", "? ")  # counting these bounds the work before it begins
_TEXT_MAPS = frozenset({"labels", "annotations", "matchLabels", "nodeSelector"})
_TYPED_TAGS = frozenset(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null"))
_WORDS = {
    spelling: value
    for value, words in [
        (True, "y yes true on"),
        (False, "n no false off"),
        (None, "null ~"),
        (math.inf, ".inf +.inf"),
        (-math.inf, "-.inf"),
    ]
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
} | {"": None, ".nan": math.nan, ".NaN": math.nan, ".NAN": math.nan}
_OCTAL = re.compile(r"[-+]?0[0-7]{1,21}")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,18}|0[xX][0-9a-fA-F]{1,16}|0[oO][0-7]{1,21}|0[bB][01]{1,64})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_SLIPS = {
    r"^ *\t": "Indent with spaces, not tabs",
    "\xa0": "Replace the no-break space on or just above this line with a plain one",
    "^```": "Remove the Markdown fence",
    r"^ *(//|/\*)": "Remove the comment, or start it with #",
    r"\{\{": "If this is a template, render it first, as with `helm template`",
}


class _Built(NamedTuple):
    value: Any
    written: Any  # a scalar's text; a list of those of a list's items; the text of a mapping's numbers and booleans
    size: int = 1  # in values, with aliases expanded
    height: int = 0


def parse(text: str, budget: Budget) -> tuple[list[Any], bool]:
    """The documents, and whether any mapping has a key twice."""
    budget.spend_values(sum(map(text.count, _BEFORE_VALUES)))
    builder = _Builder(text, budget)
    try:
        return builder.documents(), builder.repeats
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if "nesting depth" in str(error.problem):  # newer versions of libyaml look ahead and get there first
            raise too_deep(line) from None
        raise UnreadableError(f"invalid YAML: {error.problem}", _syntax_fix(text, line), line) from None
    except (yaml.YAMLError, UnicodeError):
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        raise UnreadableError("it holds a control character", "Remove it, if this is a text file", line) from None


def walk(text: str) -> Iterator[tuple[Path, int]]:
    """The path and line of every value as written, with aliases left unexpanded."""
    path: list[str | int] = [-1]
    after_key = False
    for event in _events(text):
        if isinstance(event, yaml.CollectionEndEvent):
            path.pop()
        elif isinstance(event, yaml.NodeEvent):
            if after_key:
                after_key = False
            elif isinstance(path[-1], int):
                path[-1] += 1
                yield tuple(path), _line(event)
            else:
                path[-1], after_key = getattr(event, "value", MERGE), True
                yield tuple(path), _line(event)
            if isinstance(event, yaml.CollectionStartEvent):
                path.append(-1 if isinstance(event, yaml.SequenceStartEvent) else "")


def _syntax_fix(text: str, line: int | None) -> str:
    nearby = "\n".join(text.split("\n", line or 0)[max((line or 0) - 3, 0) : line or 0])
    usual = "Check the indentation, quotes and brackets on this line and the one before"
    return next((fix for pattern, fix in _SLIPS.items() if re.search(pattern, nearby, re.MULTILINE)), usual)


def _events(text: str) -> Iterator[Any]:
    return yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def resolve(text: str) -> Any:
    """The value of an unquoted scalar."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in "0123456789+-.":
        return text
    digits = text.replace("_", "")
    if _OCTAL.fullmatch(digits):
        return int(digits, 8)
    if _INTEGER.fullmatch(digits):
        return int(digits, 0)
    return float(digits) if _FLOAT.fullmatch(digits) else text


class _Builder:
    def __init__(self, text: str, budget: Budget) -> None:
        self.repeats = False
        self._events = _events(text)
        self._budget = budget
        self._anchors: dict[str, _Built] = {}

    def documents(self) -> list[Any]:
        return [self._build(event, 0).value for event in self._events if isinstance(event, yaml.NodeEvent)]

    def _build(self, event: Any, depth: int) -> _Built:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if isinstance(event, yaml.ScalarEvent):
            typed = event.tag in _TYPED_TAGS if event.tag else not event.style
            built = _Built(resolve(event.value) if typed else event.value, event.value)
        elif depth >= MAX_DEPTH:
            raise too_deep(_line(event))
        elif isinstance(event, yaml.SequenceStartEvent):
            built = self._sequence(depth + 1)
        else:
            built = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = built
        return built

    def _alias(self, event: Any, depth: int) -> _Built:
        if (built := self._anchors.get(event.anchor)) is None:
            cause = f"the alias *{event.anchor[:100]} names no finished anchor"
            raise UnreadableError(cause, "Define the anchor above it, and outside it", _line(event))
        self._budget.spend_alias(built.size, _line(event))
        if depth + built.height > MAX_DEPTH:
            raise too_deep(_line(event))
        return built

    def _entries(self) -> Iterator[Any]:
        """The first event of each entry of the collection that has just begun."""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, depth: int) -> _Built:
        values, written, size, height = [], [], 1, 0
        for event in self._entries():
            item = self._build(event, depth)
            values.append(item.value)
            written.append(item.written)
            size, height = size + item.size, max(height, item.height)
        return _Built(values, written, size, height + 1)

    def _mapping(self, depth: int) -> _Built:
        values: dict[str, Any] = {}
        written: dict[str, str] = {}
        merges, size, height = [], 1, 0
        last_key, last_event = "", None
        for key_event in self._entries():
            key = self._key(key_event, depth)
            item = self._build(event := next(self._events), depth)
            size, height = size + item.size, max(height, item.height)
            if key == MERGE:
                merges.append((item, _line(event)))
            elif item.written == "" and last_key in values and _continues_number(last_event, key_event):
                values[last_key] = f"{written.pop(last_key, values[last_key])},{key}"
            else:
                self.repeats |= key in values
                values[key] = item.value
                if isinstance(item.value, dict) and key in _TEXT_MAPS:
                    values[key] = item.value | item.written
                elif isinstance(item.value, int | float):
                    written[key] = item.written
            last_key, last_event = key, event
        for item, line in merges:
            _merge(item, values, written, line)
        return _Built(values, written, size, height + 1)

    def _key(self, event: Any, depth: int) -> str:
        if not isinstance(key := self._build(event, depth).written, str):
            fix = "Write plain keys. If this is a template, render it first, as with `helm template`"
            raise UnreadableError("a key is a list or a mapping", fix, _line(event))
        return key


def _continues_number(value: Any, key: Any) -> bool:
    """Between braces `speed: 1,5` parses as the value 1 and a key 5. It is put together again, to be refused."""
    return (
        isinstance(value, yaml.ScalarEvent)
        and isinstance(key, yaml.ScalarEvent)
        and not (value.style or key.style)
        and value.value[-1:].isdigit()
        and key.value[:1].isdigit()
        and _touching(value, key)
    )


def _touching(first: Any, second: Any) -> bool:
    return (first.end_mark.line, first.end_mark.column + 1) == (second.start_mark.line, second.start_mark.column)


def _merge(source: _Built, values: dict[str, Any], written: dict[str, str], line: int) -> None:
    """Add what `<<` brings. Keys that are already there stay."""
    is_list = isinstance(source.value, list)
    for mapping, texts in zip(source.value, source.written, strict=True) if is_list else [source[:2]]:
        if not isinstance(mapping, dict):
            raise UnreadableError("only mappings can be merged", "Follow << with the alias of a mapping", line)
        written.update({key: text for key, text in texts.items() if key not in values})
        values.update({key: value for key, value in mapping.items() if key not in values})
