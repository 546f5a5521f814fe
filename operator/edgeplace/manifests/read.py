"""Gather the objects of files, folders and standard input, and remember where each came from."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, dig
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.findings import Finding
from edgeplace.manifests import files, source
from edgeplace.manifests.diagnostics import WHOLE_FILE, Diagnostic
from edgeplace.manifests.kinds import CLUSTER_SCOPED, OWN_KINDS, recognise
from edgeplace.manifests.limits import Budget, LimitError, UnreadableError
from edgeplace.manifests.shapes import Fault, conform, shape_of
from edgeplace.manifests.source import Source
from edgeplace.resources.fields import Path
from edgeplace.resources.parse import format_path
from edgeplace.resources.units import shown


class Origin(NamedTuple):
    source: Source
    path: Path


class Manifests:
    """All that was read. A bad object is reported and left out, and the reading goes on."""

    def __init__(self, namespace: str = "default") -> None:
        self.is_complete = True  # if not, what other objects refer to may only seem to be missing
        self.names: list[str] = []  # of the files
        self._namespace = namespace
        self._budget = Budget()
        self._objects: dict[Ref, Obj] = {}
        self._origins: dict[Ref, Origin] = {}
        self._faults: list[tuple[Finding, Origin]] = []
        self._duplicates: list[tuple[Ref, Origin]] = []
        self._diagnostics: list[Diagnostic] = []
        self._files: set[str] = set()

    def add_paths(self, paths: Iterable[str]) -> None:
        for path in paths:
            if path != files.STDIN and os.path.isdir(path):
                self._add_folder(path)
            else:
                self._add_file(path, in_folder=False)

    def add_text(self, name: str, text: str) -> None:
        try:
            self._budget.spend_bytes(len(text))
            self._add_documents(name, files.tidy(text), in_folder=False)
        except UnreadableError as error:
            self._refuse(name, error)

    def snapshot(self) -> Snapshot:
        return Snapshot(self._objects.values(), live=False)

    def diagnostics(self, findings: Iterable[Finding] = ()) -> list[Diagnostic]:
        """The reader's own faults and those of later stages, in the order of the files."""
        found = [*self._diagnostics, *_located([*self._faults, *self._duplicate_faults()]), *self.locate(findings)]
        return sorted(found, key=lambda each: (each.file is None, each.file or "", each.line or 0))

    def locate(self, findings: Iterable[Finding]) -> list[Diagnostic]:
        placed, unplaced = [], []
        for finding in findings:
            if origin := self._origins.get(finding.subject):
                placed.append((finding, origin))
            else:
                unplaced.append(Diagnostic.of(replace(finding, subject=WHOLE_FILE)))
        return _located(placed) + unplaced

    def _add_folder(self, folder: str) -> None:
        try:
            if not (paths := list(files.files_in(folder))):
                raise UnreadableError("it holds no manifests", f"Add files that end in {', '.join(files.SUFFIXES)}")
        except UnreadableError as error:
            self._refuse(folder, error)
        else:
            for path in paths:
                self._add_file(path, in_folder=True)

    def _add_file(self, path: str, *, in_folder: bool) -> None:
        name, identity = ("<stdin>", path) if path == files.STDIN else (path, os.path.realpath(path))
        if identity in self._files or self._budget.is_spent:
            return
        self._files.add(identity)
        try:
            self._add_documents(name, files.read_text(path, self._budget), in_folder=in_folder)
        except UnreadableError as error:
            self._refuse(name, error)

    def _refuse(self, name: str, error: UnreadableError) -> None:
        self.is_complete = False
        reason = "PastLimit" if isinstance(error, LimitError) else "Unreadable"
        self._diagnostics.append(
            Diagnostic.of(Finding(WHOLE_FILE, "", reason, error.cause, error.fix), name, error.line)
        )

    def _add_documents(self, name: str, text: str, *, in_folder: bool) -> None:
        self.names.append(name)
        file, documents, repeats = source.parse(name, text, self._budget)
        subjects: dict[Path, Ref | None] = {}
        for path, value in _unwrap(documents, ()):
            subjects[path] = self._add_object(value, Origin(file, path), in_folder)
        if repeats:
            self._report_repeats(file, subjects)

    def _add_object(self, value: Any, origin: Origin, in_folder: bool) -> Ref | None:
        """The object's name, unless it is passed over."""
        api_version = _text(value, "apiVersion")
        if not isinstance(value, dict) or not (value.keys() & {"kind", "metadata"} or names.GROUP in api_version):
            if not in_folder:  # where it may be a Chart.yaml or the like
                fault = Fault((), f"{shown(value)} is not a Kubernetes object", "Give it apiVersion, kind and metadata")
                self._reject(WHOLE_FILE, [fault], origin)
            return None
        verdict = recognise(api_version, _text(value, "kind"))
        if verdict is False:
            return None
        ref = self._name(value)
        if not ref.name and ref.kind not in OWN_KINDS and dig(value, "metadata", "generateName"):
            return None
        faults = [verdict] if isinstance(verdict, Fault) else []
        obj = value if faults else conform(value, shape_of(ref.kind), faults)
        if not ref.name and not faults:
            faults.append(Fault(("metadata", "name"), "it is missing", "Give the object a name"))
        if faults:
            self._reject(ref, faults, origin)
        elif ref in self._objects:
            self._duplicates.append((ref, origin))
        else:
            self._objects[ref], self._origins[ref] = _stored(obj, ref), origin
        return ref

    def _name(self, obj: Obj) -> Ref:
        kind = _text(obj, "kind")
        namespace = "" if kind in CLUSTER_SCOPED else _text(obj, "metadata", "namespace") or self._namespace
        return Ref(kind, namespace, _text(obj, "metadata", "name"))

    def _reject(self, ref: Ref, faults: list[Fault], origin: Origin) -> None:
        self.is_complete = False
        for path, cause, fix in faults:
            self._faults.append((Finding(ref, format_path(path), "Malformed", cause, fix), origin))

    def _report_repeats(self, file: Source, subjects: dict[Path, Ref | None]) -> None:
        run_together = set()
        for path, first_line, line in file.repeated_keys():
            root = next((path[:end] for end in range(len(path) - 1, 0, -1) if path[:end] in subjects), path[:1])
            field, subject = path[len(root) :], subjects.get(root)
            # Inside a kind that is passed over it does no harm, but at the top it may hide an object of ours.
            if (subject or len(field) == 1) and root not in run_together:
                self.is_complete = False
                fix = "Keep one of the two"
                if field in (("apiVersion",), ("kind",)):
                    fix = "Put a line of --- between the two objects"
                    run_together.add(root)
                cause = f"duplicate key; it is also on line {first_line}"
                finding = Finding(subject or WHOLE_FILE, format_path(field), "DuplicateKey", cause, fix)
                self._diagnostics.append(Diagnostic.of(finding, file.name, line))

    def _duplicate_faults(self) -> Iterator[tuple[Finding, Origin]]:
        lines = _lines([(self._origins[ref], "") for ref, _ in self._duplicates])
        for (ref, origin), line in zip(self._duplicates, lines, strict=True):
            cause = f"duplicate object; it is also at {self._origins[ref].source.name}:{line}"
            yield Finding(ref, "", "DuplicateObject", cause, "Remove or rename one of the two"), origin


def _located(placed: list[tuple[Finding, Origin]]) -> list[Diagnostic]:
    lines = _lines([(origin, finding.field) for finding, origin in placed])
    return [Diagnostic.of(each, origin.source.name, line) for (each, origin), line in zip(placed, lines, strict=True)]


def _lines(places: list[tuple[Origin, str]]) -> list[int | None]:
    """The line of each field, from one pass over each file."""
    wanted: dict[Source, dict[Path, set[str]]] = defaultdict(lambda: defaultdict(set))
    for origin, field in places:
        wanted[origin.source][origin.path].add(field)
    found = {file: file.lines(fields) for file, fields in wanted.items()}
    return [found[origin.source].get((origin.path, field)) for origin, field in places]


def _unwrap(values: list[Any], path: Path, item_type: Obj | None = None) -> Iterator[tuple[Path, Any]]:
    """The objects among the values, and in their lists. The API server leaves the type off a NodeList's items."""
    for index, value in enumerate(values):
        kind = _text(value, "kind")
        if isinstance(value, list):
            yield from _unwrap(value, (*path, index))
        elif kind.endswith("List") and "items" in value and isinstance(items := value["items"] or [], list):
            typed = {"apiVersion": value.get("apiVersion"), "kind": kind.removesuffix("List")}
            yield from _unwrap(items, (*path, index, "items"), typed if typed["kind"] else None)
        elif value is not None and value != {}:
            yield (*path, index), item_type | value if item_type and isinstance(value, dict) else value


def _stored(obj: Obj, ref: Ref) -> Obj:
    obj["metadata"].pop("managedFields", None)
    obj["metadata"].pop("namespace", None)
    if ref.namespace:
        obj["metadata"]["namespace"] = ref.namespace
    if ref.kind in OWN_KINDS:
        obj.pop("status", None)  # a saved status is the past; the plan rests on the spec alone
    return obj


def _text(value: Any, *path: str) -> str:
    found = dig(value, *path)
    return found if isinstance(found, str) else ""
