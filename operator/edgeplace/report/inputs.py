"""What there is to plan, from files or from a cluster, and all that is wrong with it."""

import json
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from edgeplace.cluster.snapshot import Snapshot
from edgeplace.findings import Finding
from edgeplace.garbage import collector_paused
from edgeplace.intake.functions import rates_in_status
from edgeplace.intake.read import survey
from edgeplace.intake.survey import Survey
from edgeplace.manifests.diagnostics import WHOLE_FILE, Diagnostic
from edgeplace.manifests.read import Manifests
from edgeplace.phrases import some

Manifest = str | os.PathLike[str] | Mapping[str, Any]  # a file, a folder, `-`, or an object

# What is only an echo when an object could not be read, or when there is no tree.
_ABSENCES = {"NoCloudSite", "UnknownParent", "UnknownSite", "CollectionNotFound", "WorkloadNotFound"}


class InputError(ValueError):
    """The input cannot be planned. `diagnostics` says why."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    survey: Survey
    diagnostics: Sequence[Diagnostic]
    manifests: Manifests | None  # None for a cluster

    @property
    def errors(self) -> list[Diagnostic]:
        return [each for each in self.diagnostics if each.is_error]

    def locate(self, finding: Finding) -> Diagnostic:
        return self.manifests.locate([finding])[0] if self.manifests else Diagnostic.of(finding)


def from_files(given: Iterable[Manifest], namespace: str = "default") -> Inputs:
    manifests = Manifests(namespace)
    with collector_paused():
        for number, manifest in enumerate(given, 1):
            if isinstance(manifest, Mapping):
                manifests.add_text(f"<argument {number}>", json.dumps(dict(manifest), default=str))
            else:
                manifests.add_paths([os.fspath(manifest)])
        return from_manifests(manifests, manifests.snapshot())


def from_manifests(manifests: Manifests, snapshot: Snapshot) -> Inputs:
    """The snapshot is that of the manifests, or a changed copy of it."""
    surveyed = survey(snapshot, now=time.time())
    echoes = {"CollectionLeftOut"}
    if not manifests.is_complete:
        echoes |= _ABSENCES
    elif surveyed.problem is None:
        echoes.add("UnknownSite")
    findings = [finding for finding in surveyed.findings if finding.reason not in echoes]
    if manifests.is_complete and not snapshot.all("Node"):
        findings = [_no_nodes(manifests) if finding.reason == "NoCloudSite" else finding for finding in findings]
    return Inputs(snapshot, surveyed, manifests.diagnostics(findings), manifests)


def _no_nodes(manifests: Manifests) -> Finding:
    cause = f"there is no Node in {some(manifests.names) or 'the input'}, so there is no cloud site"
    fix = "Add the nodes, as `kubectl get nodes -o yaml` saves them"
    return Finding(WHOLE_FILE, "", "NoCloudSite", cause, fix)


def from_cluster(snapshot: Snapshot, without: Iterable[Finding] = ()) -> Inputs:
    surveyed = survey(snapshot, now=time.time(), measured=rates_in_status(snapshot), without=without)
    return Inputs(snapshot, surveyed, [Diagnostic.of(finding) for finding in surveyed.findings], None)
