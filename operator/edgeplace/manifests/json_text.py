"""JSON text: one value or several in a row, as kubectl and jq write them."""

import json
import re
from collections.abc import Iterator
from typing import Any

from edgeplace.manifests.limits import MAX_DEPTH, Budget, UnreadableError, too_deep
from edgeplace.resources.fields import Path

_SPACE = re.compile(r"\s*")
_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[\[\]{}]|[^\s\[\]{},"]+')


class NotJsonError(UnreadableError):
    pass


def looks_like_json(text: str) -> bool:
    return re.match(r"\s*[\[{]", text) is not None


def parse(text: str, budget: Budget) -> tuple[list[Any], bool]:
    """The documents, and whether any mapping has a key twice."""
    values = sum(map(text.count, ",[{"))  # nearly every value follows one of these
    budget.spend_values(values)
    repeats = False

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeats
        built = dict(pairs)
        repeats |= len(built) < len(pairs)
        return built

    decoder = json.JSONDecoder(object_pairs_hook=mapping, parse_int=_integer)
    documents, position = [], _skip_space(text, 0)
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
            position = _skip_space(text, position)
    except json.JSONDecodeError as error:
        budget.spend_values(-values)
        fix = f"Correct it near column {error.colno}"
        if re.fullmatch("[0-9],[0-9]", text[max(error.pos - 2, 0) : error.pos + 1]):
            fix = "Write decimals with a point, not a comma"
        raise NotJsonError(f"invalid JSON: {error.msg.removesuffix(' at')}", fix, error.lineno) from None
    except RecursionError:
        raise too_deep(_first_too_deep(text)) from None
    if _is_too_deep(documents):
        raise too_deep(_first_too_deep(text))
    return documents, repeats


def walk(text: str) -> Iterator[tuple[Path, int]]:
    """The path and line of every value. This is slow beside parsing, so it runs only to report a fault."""
    path: list[str | int] = [-1]
    line, counted = 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", counted, token.start())
        counted = token.start()
        if token[0] in "]}":
            path.pop()
            continue
        if token[2]:
            path[-1] = json.loads(token[1])
            yield tuple(path), line
        elif isinstance(path[-1], int):
            path[-1] += 1
            yield tuple(path), line
        if token[0] in "[{":
            path.append(-1 if token[0] == "[" else "")


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 20 else float(digits)  # as Go reads it, and in linear time


def _skip_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _is_too_deep(documents: list[Any]) -> bool:
    level: list[Any] = [documents]
    for _ in range(MAX_DEPTH + 1):
        children = (parent.values() if isinstance(parent, dict) else parent for parent in level)
        level = [child for siblings in children for child in siblings if isinstance(child, (dict, list))]
    return bool(level)


def _first_too_deep(text: str) -> int | None:
    return next((line for path, line in walk(text) if len(path) > MAX_DEPTH), None)
