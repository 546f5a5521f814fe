"""One file's documents, and the lines that its values stand on. A path here begins with a document's number."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from edgeplace.manifests import json_text, yaml_text
from edgeplace.manifests.limits import Budget
from edgeplace.resources.fields import Path
from edgeplace.resources.parse import format_path


@dataclass(frozen=True, eq=False)
class Source:
    """Lines are looked up in the text only when there is a fault to report, so that good input pays nothing."""

    name: str
    text: str
    syntax: ModuleType

    def repeated_keys(self) -> Iterator[tuple[Path, int, int]]:
        """Each key that its mapping already has, with the earlier line and its own."""
        seen: list[dict[str | int, int]] = []
        for path, line in self.syntax.walk(self.text):
            del seen[len(path) :]
            if len(seen) < len(path):
                seen.append({})
            if path[-1] in seen[-1] and path[-1] != yaml_text.MERGE:
                yield path, seen[-1][path[-1]], line
            seen[-1][path[-1]] = line

    def lines(self, wanted: Mapping[Path, Set[str]]) -> dict[tuple[Path, str], int]:
        """The line of each wanted field of each object. A field that is not written gets its nearest parent's."""
        found: dict[tuple[Path, str], int] = {}
        root: Path = ()
        written: dict[str, int] = {}
        for path, line in self.syntax.walk(self.text):
            if root and path[: len(root)] != root:
                found |= {(root, field): _nearest(field, written) for field in wanted[root]}
                root = ()
            if path in wanted:
                root, written = path, {}
            if root:
                written[format_path(path[len(root) :])] = line
        return found | {(root, field): _nearest(field, written) for field in wanted.get(root, ())}


def parse(name: str, text: str, budget: Budget) -> tuple[Source, list[Any], bool]:
    """The source, its documents, and whether it repeats a key."""
    if json_text.looks_like_json(text):
        try:
            return Source(name, text, json_text), *json_text.parse(text, budget)
        except json_text.NotJsonError:
            if name.lower().endswith(".json"):  # anywhere else it may be YAML that opens with a bracket
                raise
    return Source(name, text, yaml_text), *yaml_text.parse(text, budget)


def _nearest(field: str, written: Mapping[str, int]) -> int:
    for map_name in ("labels", "annotations"):  # a finding names these by their key alone
        if line := written.get(f"metadata.{map_name}.{field}"):
            return line
    if "/" in field and not field.startswith(("metadata.", "spec.", "status.")):
        field = "metadata.labels"
    while field not in written:
        field = field[: max(field.rfind("."), field.rfind("["), 0)]
    return written[field]
