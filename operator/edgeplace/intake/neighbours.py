"""What other pods mean for a workload: required affinity and anti-affinity, hard spreads and host ports."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edgeplace.cluster.objects import Obj, dig, labels
from edgeplace.cluster.selectors import selects
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.nodes import NAME_FIELD, Filter, NodeList

_REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


class Cap(NamedTuple):
    """At most so many of a workload's pods may run on the nodes that share a value of this label."""

    key: str
    pods: int
    rule: str


class _Repeller(NamedTuple):
    term: Obj
    namespace: str
    pods: list[Obj]


class Neighbours:
    def __init__(self, snapshot: Snapshot, nodes: NodeList, scheduled: Sequence[Obj]) -> None:
        self._snapshot = snapshot
        self._nodes = nodes
        self._scheduled = {id(pod) for pod in scheduled}
        self._namespaces = {pod["metadata"]["namespace"] for pod in scheduled}
        self._port_users: dict[tuple[str, int], list[Obj]] = defaultdict(list)
        # The anti-affinity terms of running pods, by a label that a pod must have to be repelled.
        self._repellers: dict[tuple[str, str] | None, dict[str, _Repeller]] = defaultdict(dict)
        for pod in scheduled:
            for port in _host_ports(pod["spec"]):
                self._port_users[port].append(pod)
            for term in _terms(pod["spec"], "podAntiAffinity"):
                namespace = pod["metadata"]["namespace"]
                wanted = dig(_selector(term, labels(pod)), "matchLabels", default={})
                alike = self._repellers[max(wanted.items(), default=None)]
                alike.setdefault(json.dumps([namespace, term]), _Repeller(term, namespace, [])).pods.append(pod)

    def filters(self, namespace: str, template: Obj, own_pods: Sequence[Obj]) -> Iterator[Filter]:
        spec, own_labels = template["spec"], _labels_of(template)
        own = {id(pod) for pod in own_pods}

        def away_from(pods: Iterable[Obj], key: str, why: str) -> Iterator[Filter]:
            if others := [pod for pod in pods if id(pod) not in own]:
                yield Filter(~self._nodes.having(key, self._domains(others, key)), why)

        for term in _terms(spec, "podAntiAffinity"):
            matching = self._matching(term, namespace, own_labels)
            yield from away_from(matching, term["topologyKey"], "its anti-affinity keeps it from pods there")
        for label in (None, *own_labels.items()):
            for term, home, pods in self._repellers.get(label, {}).values():
                if _applies(term, home, labels(pods[0]), namespace, own_labels):
                    yield from away_from(pods, term["topologyKey"], "the anti-affinity of a pod there keeps it out")
        for port in _host_ports(spec):
            yield from away_from(self._port_users.get(port, ()), NAME_FIELD, f"its host port {port[1]} is taken")
        for constraint in _hard_spreads(spec):
            key = constraint["topologyKey"]
            yield Filter(self._nodes.column(key).of_node >= 0, f"no node has the label {key} that it spreads over")
        if terms := _terms(spec, "podAffinity"):
            yield from self._attraction(terms, namespace, own_labels)

    def _attraction(self, terms: Sequence[Obj], namespace: str, own_labels: Mapping[str, str]) -> Iterator[Filter]:
        partners = [
            pod
            for pod in self._matching(terms[0], namespace, own_labels)
            if all(_applies(term, namespace, own_labels, pod["metadata"]["namespace"], labels(pod)) for term in terms)
        ]
        may_be_first = all(_applies(term, namespace, own_labels, namespace, own_labels) for term in terms)
        for key in (term["topologyKey"] for term in terms):
            if partners or not may_be_first:
                passes = self._nodes.having(key, self._domains(partners, key))
            else:
                # The first pod may go anywhere, and the rest must join it. So choose for it, nearest to the cloud.
                passes = np.equal(self._nodes.column(key).of_node, 0)
            yield Filter(passes, "its pod affinity finds no matching pod there")

    def _matching(self, term: Obj, home: str, own_labels: Mapping[str, str]) -> list[Obj]:
        namespaces = self._namespaces if term.get("namespaceSelector") is not None else term.get("namespaces") or [home]
        selector = _selector(term, own_labels)
        return [
            pod
            for namespace in namespaces
            if _covers(term, home, namespace)
            for pod in self._snapshot.select("Pod", namespace, selector)
            if id(pod) in self._scheduled
        ]

    def _domains(self, pods: Iterable[Obj], key: str) -> set[str]:
        names = {pod["spec"]["nodeName"] for pod in pods}
        if key == NAME_FIELD:
            return names
        nodes = filter(None, (self._snapshot.get("Node", "", name) for name in names))
        return {labels(node)[key] for node in nodes if key in labels(node)}


def caps(namespace: str, template: Obj) -> Iterator[Cap]:
    """The limits that a workload's pods put on one another."""
    spec, own_labels = template["spec"], _labels_of(template)
    for term in _terms(spec, "podAntiAffinity"):
        if _applies(term, namespace, own_labels, namespace, own_labels):
            yield Cap(term["topologyKey"], 1, "anti-affinity")
    if _host_ports(spec):
        yield Cap(NAME_FIELD, 1, "host port")
    for constraint in _hard_spreads(spec):
        # A spread that counts domains outside the planned sites sees an empty one, and allows only the skew.
        sees_empty = constraint.get("nodeAffinityPolicy") == "Ignore" or (constraint.get("minDomains") or 1) > 1
        if sees_empty and selects(constraint.get("labelSelector"), own_labels):
            yield Cap(constraint["topologyKey"], constraint["maxSkew"], "spread constraint")


def _labels_of(template: Obj) -> dict[str, str]:
    return {key: str(value) for key, value in dig(template, "metadata", "labels", default={}).items()}


def _terms(spec: Obj, kind: str) -> Sequence[Obj]:
    terms: Sequence[Obj] = dig(spec, "affinity", kind, _REQUIRED, default=())
    return terms


def _hard_spreads(spec: Obj) -> list[Obj]:
    constraints = spec.get("topologySpreadConstraints") or ()
    return [constraint for constraint in constraints if constraint.get("whenUnsatisfiable") == "DoNotSchedule"]


def _host_ports(spec: Obj) -> list[tuple[str, int]]:
    field = "containerPort" if spec.get("hostNetwork") else "hostPort"
    return [
        (port.get("protocol") or "TCP", port[field])
        for container in spec.get("containers") or ()
        for port in container.get("ports") or ()
        if port.get(field)
    ]


def _selector(term: Obj, own_labels: Mapping[str, str]) -> Obj | None:
    """A term's selector, with all that can be in `matchLabels`, which the snapshot has an index for."""
    if (selector := term.get("labelSelector")) is None:
        return None
    expressions = list(selector.get("matchExpressions") or ())
    for field, operator in (("matchLabelKeys", "In"), ("mismatchLabelKeys", "NotIn")):
        keys = (key for key in term.get(field) or () if key in own_labels)
        expressions += ({"key": key, "operator": operator, "values": [own_labels[key]]} for key in keys)
    exact = {e["key"]: e["values"][0] for e in expressions if e["operator"] == "In" and len(e.get("values") or ()) == 1}
    return {"matchLabels": exact | (selector.get("matchLabels") or {}), "matchExpressions": expressions}


def _covers(term: Obj, home: str, namespace: str) -> bool:
    """Namespaces are not read, so a selector of them can match only their name."""
    listed, selector = term.get("namespaces") or (), term.get("namespaceSelector")
    if not listed and selector is None:
        return namespace == home
    return namespace in listed or selects(selector, {"kubernetes.io/metadata.name": namespace})


def _applies(
    term: Obj, home: str, own_labels: Mapping[str, str], namespace: str, other_labels: Mapping[str, str]
) -> bool:
    return _covers(term, home, namespace) and selects(_selector(term, own_labels), other_labels)
