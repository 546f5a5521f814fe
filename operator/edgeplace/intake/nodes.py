"""Which nodes a pod's own selector, affinity and tolerations let it use.

Answers are masks over a list of nodes. Each rule is tested once for each distinct value, not once for each node.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeplace.cluster.objects import Obj, dig, is_cordoned, labels
from edgeplace.cluster.selectors import meets
from edgeplace.intake.health import unready_since

Mask = NDArray[np.bool_]

NAME_FIELD = "metadata.name"
# These only repeat a node's state, which is judged apart from tolerations and with a grace.
_STATE_TAINTS = {f"node.kubernetes.io/{state}" for state in ("not-ready", "unreachable", "unschedulable")}


class Filter(NamedTuple):
    passes: Mask
    why: str  # said of a site whose last node it rules out


class Column(NamedTuple):
    codes: dict[str, int]  # by the label's value
    of_node: NDArray[np.intp]  # -1 where the node lacks the label


class NodeList:
    def __init__(self, nodes: Sequence[Obj]) -> None:
        self.nodes = nodes
        self._columns: dict[str, Column] = {}

    def filters(self, spec: Obj) -> Iterator[Filter]:
        if name := spec.get("nodeName"):
            yield Filter(self.having(NAME_FIELD, [name]), f"its pods name the node {name}")
        for key, value in (spec.get("nodeSelector") or {}).items():
            yield Filter(self.having(key, [str(value)]), f"no node matches its node selector {key}={value}")
        if required := dig(spec, "affinity", "nodeAffinity", "requiredDuringSchedulingIgnoredDuringExecution"):
            yield Filter(self.selected_by(required), "no node matches its node affinity")
        for (key, value, effect), untainted in self._taints.items():
            if not any(_tolerates(toleration, key, value, effect) for toleration in spec.get("tolerations") or ()):
                yield Filter(untainted, f"it does not tolerate the taint {key}{'=' * bool(value)}{value}:{effect}")

    def selected_by(self, node_selector: Obj) -> Mask:
        """Terms are ORed, and an empty one selects nothing."""
        selected = np.zeros(len(self.nodes), dtype=bool)
        for term in node_selector.get("nodeSelectorTerms") or ():
            if requirements := [*(term.get("matchExpressions") or ()), *(term.get("matchFields") or ())]:
                selected |= np.logical_and.reduce([self._meeting(requirement) for requirement in requirements])
        return selected

    def having(self, key: str, values: Iterable[str]) -> Mask:
        codes, of_node = self.column(key)
        wanted = np.zeros(len(codes) + 1, dtype=bool)
        wanted[[codes[value] for value in values if value in codes]] = True
        return wanted[of_node]

    def column(self, key: str) -> Column:
        if key not in self._columns:
            codes: dict[str, int] = {}
            values = (node["metadata"]["name"] if key == NAME_FIELD else labels(node).get(key) for node in self.nodes)
            of_node = [-1 if value is None else codes.setdefault(value, len(codes)) for value in values]
            self._columns[key] = Column(codes, np.array(of_node, dtype=np.intp))
        return self._columns[key]

    def _meeting(self, requirement: Obj) -> Mask:
        key, values = requirement["key"], [str(value) for value in requirement.get("values") or ()]
        if requirement["operator"] in ("In", "NotIn"):
            among = self.having(key, values)
            return among if requirement["operator"] == "In" else ~among
        codes, of_node = self.column(key)
        return np.array([*(meets(requirement, {key: value}) for value in codes), meets(requirement, {})])[of_node]

    @cached_property
    def _taints(self) -> dict[tuple[str, str, str], Mask]:
        """For each taint that keeps pods off, the nodes that do not have it."""
        untainted: dict[tuple[str, str, str], Mask] = defaultdict(lambda: np.ones(len(self.nodes), dtype=bool))
        for index, node in enumerate(self.nodes):
            for taint in dig(node, "spec", "taints", default=()):
                if taint["effect"] != "PreferNoSchedule" and taint["key"] not in _STATE_TAINTS:
                    untainted[taint["key"], str(taint.get("value") or ""), taint["effect"]][index] = False
        return untainted


def schedulable_nodes(nodes: Sequence[Obj], template: Obj, *, live: bool = True) -> list[Obj]:
    """The nodes that are ready and not cordoned, and that the template selects and tolerates."""
    passing = [rule.passes for rule in NodeList(nodes).filters(template["spec"])]
    return [
        node
        for index, node in enumerate(nodes)
        if all(passes[index] for passes in passing) and unready_since(node, live=live) is None and not is_cordoned(node)
    ]


def _tolerates(toleration: Obj, key: str, value: str, effect: str) -> bool:
    if (toleration.get("effect") or effect) != effect or (toleration.get("key") or key) != key:
        return False
    operator, own = toleration.get("operator") or "Equal", str(toleration.get("value") or "")
    if operator == "Equal":
        return own == value
    return meets({"key": key, "operator": operator, "values": [own]}, {key: value})
