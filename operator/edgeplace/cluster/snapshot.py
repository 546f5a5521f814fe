"""All the objects that one decision rests on, whether they came from files or from an API server."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, labels
from edgeplace.cluster.selectors import selects


class Kind(NamedTuple):
    api_version: str
    plural: str


KINDS = {
    "Node": Kind("v1", "nodes"),
    "Pod": Kind("v1", "pods"),
    "Service": Kind("v1", "services"),
    "PersistentVolume": Kind("v1", "persistentvolumes"),
    "PersistentVolumeClaim": Kind("v1", "persistentvolumeclaims"),
    "Deployment": Kind("apps/v1", "deployments"),
    "StatefulSet": Kind("apps/v1", "statefulsets"),
    "HorizontalPodAutoscaler": Kind("autoscaling/v2", "horizontalpodautoscalers"),
    "PodDisruptionBudget": Kind("policy/v1", "poddisruptionbudgets"),
    "EndpointSlice": Kind("discovery.k8s.io/v1", "endpointslices"),
    "Function": Kind(names.API_VERSION, "functions"),
    "Collection": Kind(names.API_VERSION, "collections"),
    "PlacementPolicy": Kind(names.API_VERSION, "placementpolicies"),
}
POLICY = Ref("PlacementPolicy", "", names.POLICY_NAME)


class Snapshot:
    """Objects of the kinds in `KINDS`. Each has its `kind`, its name and, if it is namespaced, its namespace."""

    def __init__(self, objects: Iterable[Obj], *, live: bool) -> None:
        self.live = live  # read from a cluster, where workloads must exist and data already stands somewhere
        self._objects: dict[str, dict[Ref, Obj]] = {kind: {} for kind in KINDS}
        self._labelled: dict[tuple[str, str, str, str], list[Obj]] = defaultdict(list)
        for obj in objects:
            ref = Ref.to(obj)
            self._objects[ref.kind][ref] = obj
            if ref.namespace:
                for key, value in labels(obj).items():
                    self._labelled[ref.kind, ref.namespace, key, value].append(obj)

    def all(self, kind: str) -> Iterable[Obj]:
        return self._objects[kind].values()

    def get(self, kind: str, namespace: str, name: str) -> Obj | None:
        return self._objects[kind].get(Ref(kind, namespace, name))

    def labelled(self, kind: str, namespace: str, wanted: Mapping[str, str]) -> list[Obj]:
        return self.select(kind, namespace, {"matchLabels": wanted})

    def select(self, kind: str, namespace: str, selector: Obj | None) -> list[Obj]:
        """The namespace's objects that a label selector selects. An index keeps a round linear in the pods."""
        wanted = (selector or {}).get("matchLabels") or {}
        shortlists = [self._labelled.get((kind, namespace, key, value), []) for key, value in wanted.items()]
        candidates = (
            min(shortlists, key=len)
            if shortlists
            else [obj for ref, obj in self._objects[kind].items() if ref.namespace == namespace]
        )
        return [obj for obj in candidates if selects(selector, labels(obj))]
