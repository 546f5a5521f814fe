"""Changes to try on a copy of the input: a site lost, demand scaled, capacity changed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from edgeplace import names
from edgeplace.cluster.objects import Obj, clone, dig, format_time
from edgeplace.cluster.snapshot import KINDS, Snapshot
from edgeplace.findings import Finding
from edgeplace.intake.topology import Topology
from edgeplace.manifests.diagnostics import WHOLE_FILE, Diagnostic
from edgeplace.model.problem import Problem
from edgeplace.report.inputs import InputError
from edgeplace.resources.parse import fix_for_unknown
from edgeplace.resources.units import UnitError, format_bytes, parse_number, parse_quantity, shown

EVERY_SITE = ""
_CAPACITY_LABELS = {"memory": names.MEMORY, "storage": names.STORAGE}
_LONG_LOST = {"type": "Ready", "status": "Unknown", "lastTransitionTime": format_time(0)}


@dataclass(frozen=True)
class WhatIf:
    lost: tuple[str, ...]
    factors: Mapping[str, float]  # of the demand, by source site
    capacities: Mapping[tuple[str, str], float]  # by site and resource

    def __bool__(self) -> bool:
        return bool(self.lost or self.factors or self.capacities)

    def describe(self) -> Iterator[str]:
        yield from (f"{site} is lost" for site in self.lost)
        for site, factor in self.factors.items():
            yield f"demand{f' from {site}' * bool(site)} is multiplied by {factor:g}"
        for (site, resource), size in self.capacities.items():
            yield f"{site} has {format_bytes(size)} of {resource}"

    def change_nodes(self, snapshot: Snapshot, topology: Topology) -> Snapshot:
        """The nodes are changed, not the problem, so that the answer is the one that the operator would find."""
        touched = {*self.lost, *(site for site, _ in self.capacities)}
        nodes = {site: clone(topology.nodes[site]) for site in touched}
        for site in self.lost:
            for node in nodes[site]:
                node.setdefault("status", {})["conditions"] = [_LONG_LOST]
        for (site, resource), size in self.capacities.items():
            for node in nodes[site]:
                _give(node, resource, math.ceil(size / len(nodes[site])))
        objects = [obj for kind in KINDS for obj in snapshot.all(kind)]
        return Snapshot([*objects, *(node for group in nodes.values() for node in group)], live=snapshot.live)

    def change_demand(self, problem: Problem) -> Problem:
        overall = self.factors.get(EVERY_SITE, 1)
        functions = [
            replace(f, demand={site: rate * overall * self.factors.get(site, 1) for site, rate in f.demand.items()})
            for f in problem.functions
        ]
        return replace(problem, functions=functions)


def parse_what_if(topology: Topology, lost: Iterable[str], scales: Iterable[str], capacities: Iterable[str]) -> WhatIf:
    """From the flags as they are typed. Raises InputError."""
    flag = "--lose-site"
    try:
        lost = tuple(dict.fromkeys(_limited_site(topology, site) for site in lost))
        flag = "--scale-demand"
        factors = dict(_factor(topology, text) for text in scales)
        flag = "--capacity"
        return WhatIf(lost, factors, dict(_capacity(topology, text) for text in capacities))
    except UnitError as error:
        raise InputError([Diagnostic.of(Finding(WHOLE_FILE, flag, "InvalidFlag", error.cause, error.fix))]) from None


def _factor(topology: Topology, text: str) -> tuple[str, float]:
    site, _, factor = text.rpartition("=")
    return site and _site(topology, site), parse_number(factor)


def _capacity(topology: Topology, text: str) -> tuple[tuple[str, str], float]:
    place, _, size = text.partition("=")
    site, _, resource = place.partition(":")
    if resource not in _CAPACITY_LABELS:
        raise UnitError(f"{shown(text)} names no resource", "Write SITE:memory=2Gi or SITE:storage=20Gi")
    return (_limited_site(topology, site), resource), parse_quantity(size)


def _site(topology: Topology, name: str) -> str:
    if site := topology.site_named(name):
        return site
    fix = fix_for_unknown(name, topology.nodes, "Name a site of the tree")
    raise UnitError(f"the site {shown(name)} is unknown", fix)


def _limited_site(topology: Topology, name: str) -> str:
    if (site := _site(topology, name)) == topology.cloud:
        raise UnitError("the cloud is the root, which is always there and has no limit", "Name another site")
    return site


def _give(node: Obj, resource: str, size: int) -> None:
    node["metadata"]["labels"][_CAPACITY_LABELS[resource]] = str(size)
    if resource == "memory" and (allocatable := dig(node, "status", "allocatable", resource)):
        # On a cluster the label cannot give more than the node has spare.
        node["status"]["allocatable"][resource] = str(int(parse_quantity(allocatable)) + size)
