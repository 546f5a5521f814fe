"""What each node and each site has to give, once the pods that are not being placed have had theirs."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edgeplace import names
from edgeplace.cluster.objects import Obj, dig, is_cordoned
from edgeplace.findings import Finding
from edgeplace.intake.health import unready_since
from edgeplace.intake.labels import LabelledNode, label_finding
from edgeplace.intake.requests import MEMORY, STANDARD, STORAGE, amounts
from edgeplace.intake.tenant import Cluster, Tenant
from edgeplace.intake.tree import Tree
from edgeplace.model.problem import UNLIMITED, Resources

Floats = NDArray[np.float64]

_LABELS = {STORAGE: names.STORAGE, MEMORY: names.MEMORY}


class Supply:
    """The nodes of the tree as arrays, in the order of `Cluster.nodes`."""

    def __init__(self, cluster: Cluster, tree: Tree, tenants: Iterable[Tenant], *, now: float, grace: float) -> None:
        self._cluster = cluster
        self._labelled = tree.nodes
        self._spare: dict[str, Floats] = {}
        nodes, live = cluster.nodes.nodes, cluster.snapshot.live
        self.site_names = np.array(list(cluster.topology.nodes), dtype=object)
        self.node_counts = np.array([len(group) for group in cluster.topology.nodes.values()])
        self.site_of = np.repeat(np.arange(len(self.site_names)), self.node_counts)
        self.index = {node["metadata"]["name"]: index for index, node in enumerate(nodes)}

        outages = [unready_since(node, live=live) for node in nodes]
        self.uncordoned = np.array([not is_cordoned(node) for node in nodes])
        self.ready = np.array([since is None for since in outages])
        self.in_grace = np.array([since is not None and now - since < grace for since in outages])

        self._placed = {id(pod): tenant for tenant in tenants for pod in _charged_pods(cluster, tenant)}
        self._allocatable = [amounts(dig(node, "status", "allocatable")) for node in nodes]
        self._others = [
            (self.index[pod["spec"]["nodeName"]], cluster.requests[id(pod)])
            for pod in cluster.scheduled
            if id(pod) not in self._placed and pod["spec"]["nodeName"] in self.index
        ]

    def spare(self, resource: str) -> Floats:
        """What each node has of a resource for placed workloads, whatever its state."""
        if resource not in self._spare:
            unstated = math.inf if resource in STANDARD else 0.0
            spare = np.array([allocatable.get(resource, unstated) for allocatable in self._allocatable], dtype=float)
            for index, requests in self._others:
                if resource in requests:
                    spare[index] -= requests[resource]
            if label := _LABELS.get(resource):
                given = np.array([node.values.get(label, math.nan) for node in self._labelled], dtype=float)
                # On a cluster no label can give memory that the scheduler will not.
                is_ceiling = resource == MEMORY and self._cluster.snapshot.live
                spare = np.fmin(given, spare) if is_ceiling else np.where(np.isnan(given), spare, given)
            self._spare[resource] = np.maximum(spare, 0)
        return self._spare[resource]

    def sites_with(self, nodes: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.site_of[nodes], minlength=len(self.site_names)) > 0

    def rooms(self, ceilings: Floats) -> dict[str, Resources]:
        """Each site's room, where each node gives no more than its row of ceilings. The cloud has no limit."""
        sums = [
            np.bincount(self.site_of, np.minimum(self.spare(resource), ceilings[:, column])).tolist()
            for column, resource in enumerate(STANDARD)
        ]
        rooms = dict(zip(self.site_names, map(Resources, *sums), strict=True))
        rooms[self.site_names[0]] = UNLIMITED
        return rooms

    def free(self, ceilings: Floats) -> dict[str, Resources]:
        """What the nodes that give any room have left beside the placed pods, even those on their way out."""
        rooms = self.rooms(np.where(ceilings > 0, math.inf, 0))
        taken: dict[str, list[float]] = {}
        for pod in self._cluster.scheduled:
            if (tenant := self._placed.get(id(pod))) and (site := self._cluster.topology.site_of_pod(pod)):
                sums = taken.setdefault(site, [0.0] * len(STANDARD))
                for column, amount in enumerate(tenant.needs):
                    sums[column] += amount / tenant.count
        return rooms | {
            site: Resources(*(max(0, room - used) for room, used in zip(rooms[site], sums, strict=True)))
            for site, sums in taken.items()
        }


def unstated_room(tree: Tree) -> Iterator[Finding]:
    """A warning for each resource of which some nodes outside the cloud do not say how much they have."""
    outside: Sequence[LabelledNode] = tree.nodes[len(tree.topology.nodes[tree.sites[0].name]) :]
    for resource, label in _LABELS.items():
        silent = [
            node
            for node in outside
            if label not in node.values and dig(node.node, "status", "allocatable", resource) is None
        ]
        if silent:
            others = f" and {len(silent) - 1} more" if len(silent) > 1 else ""
            cause = f"{resource} is taken to have no limit on this node{others}, where no figure is allocatable"
            fix = "Say what each gives to placed workloads"
            yield label_finding(silent[:1], label, "NoLimit", cause, fix, [f"{label}=4Gi"], is_error=False)


def _charged_pods(cluster: Cluster, tenant: Tenant) -> Iterable[Obj]:
    """A plan charges a collection for one pod a site, so further ones that are there to stay count as others'."""
    if tenant.ref.kind == "Collection" and tenant.fixed:
        return {cluster.topology.site_of_pod(pod): pod for pod in tenant.pods}.values()
    return tenant.pods
