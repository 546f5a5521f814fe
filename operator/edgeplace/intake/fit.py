"""At which sites the scheduler could run a workload's pods, and what rules out each of the others.

Workloads with the same constraints share one answer, so the cost grows with the distinct constraints.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgeplace.cluster.objects import dig, format_time
from edgeplace.intake.neighbours import Cap, Neighbours, caps
from edgeplace.intake.nodes import Filter, Mask
from edgeplace.intake.requests import STANDARD
from edgeplace.intake.room import Floats, Supply
from edgeplace.intake.tenant import Cluster, Tenant
from edgeplace.model.tables import Array
from edgeplace.phrases import counted


class Fit(NamedTuple):
    allowed: frozenset[str] | None  # None for every site
    barred: Mapping[str, str]  # why not, by site
    cloud_bar: str | None  # what keeps it from the cloud for good; a cordon or an outage passes


@dataclass(eq=False)
class _Reach:
    """The nodes that some workloads can use."""

    nodes: Mask
    fit: Fit
    users: list[Tenant]


class Fitter:
    def __init__(self, cluster: Cluster, neighbours: Neighbours, supply: Supply, now: float) -> None:
        self._cluster = cluster
        self._neighbours = neighbours
        self._supply = supply
        self._now = now
        self._every_site = frozenset(supply.site_names)
        self._cloud = str(supply.site_names[0])
        self._in_cloud = supply.site_of == 0
        self._has_outage = bool(supply.in_grace.any())
        # A lone node's limits are its site's room, which the solver minds. The cloud is taken to grow as needed.
        self._has_split_site = bool((supply.node_counts[1:] > 1).any())
        self._reaches: dict[object, _Reach] = {}
        self._sized: dict[object, Fit] = {}

    def fit(self, tenant: Tenant) -> Fit:
        reach = self._reach(tenant)
        reach.users.append(tenant)
        fit = reach.fit
        limits = tuple(caps(tenant.ref.namespace, tenant.template)) if tenant.template else ()
        if limits or self._has_split_site or len(tenant.pod.keys() - STANDARD) > 0:
            key = (reach, limits, tenant.count, *tenant.pod.items())
            if key not in self._sized:
                self._sized[key] = self._narrowed(fit, dict(self._too_small(reach, tenant, limits)))
            fit = self._sized[key]
        for cap in limits:
            fit = self._narrowed(fit, dict(self._rivals(fit, tenant, cap)))
        if tenant.record and tenant.record.barred:
            fit = self._narrowed(fit, dict(self._recent_failures(tenant.record.barred)), passing=True)
        return fit

    def ceilings(self) -> Floats:
        """The most that each node may add to its site's room, once every workload has been fitted.

        A site has one room for all. So a node that not all of the site's workloads can use adds only as much as
        those that can use it would take.
        """
        supply = self._supply
        wanted = np.zeros((len(supply.site_of), len(STANDARD)))
        is_used = np.zeros(len(supply.site_of), dtype=bool)
        is_reserved = ~(supply.ready & supply.uncordoned)
        for reach in self._reaches.values():
            wanted[reach.nodes] += np.sum([tenant.needs for tenant in reach.users], axis=0)
            is_used |= reach.nodes
            is_reserved |= supply.sites_with(reach.nodes)[supply.site_of] & ~reach.nodes
        for untainted, _ in self._cluster.nodes.filters({}):
            is_reserved |= ~untainted & ~is_used
        return np.where(is_reserved[:, None], wanted, math.inf)

    def _reach(self, tenant: Tenant) -> _Reach:
        nodes, template = self._cluster.nodes, tenant.template
        spec = template["spec"] if template else {}
        personal = list(self._neighbours.filters(tenant.ref.namespace, template, tenant.pods)) if template else []
        for claim, selector in tenant.volumes:
            personal.append(Filter(nodes.selected_by(selector), f"the volume of its claim {claim} is out of reach"))
        kept = self._kept_nodes(tenant) if self._has_outage else ()

        key: object = None
        if personal or kept:
            key = tenant
        elif template:
            own = [spec.get(field) for field in ("nodeName", "nodeSelector", "tolerations")]
            key = json.dumps([*own, dig(spec, "affinity", "nodeAffinity")], default=str)
        if key not in self._reaches:
            available = self._supply.ready.copy()
            available[list(kept)] = True
            lasting = [*nodes.filters(spec), *personal]
            passing = [Filter(self._supply.uncordoned, "it is cordoned"), Filter(available, "it has no ready node")]
            if not template:  # with no workload to say what it tolerates, the cloud is open as the model has it
                lasting, passing = (
                    [Filter(passes | self._in_cloud, why) for passes, why in rules] for rules in (lasting, passing)
                )
            self._reaches[key] = self._sift(lasting, passing)
        return self._reaches[key]

    def _kept_nodes(self, tenant: Tenant) -> Sequence[int]:
        """The nodes that have only just turned unready, and keep this workload so that a blip moves nothing."""
        supply, topology = self._supply, self._cluster.topology
        names = [pod["spec"].get("nodeName") for pod in tenant.pods]
        for site in tenant.standing.sites:
            if site in topology.unready_since:
                names += (node["metadata"]["name"] for node in topology.nodes[site])
        return [supply.index[name] for name in names if name in supply.index and supply.in_grace[supply.index[name]]]

    def _sift(self, lasting: Sequence[Filter], passing: Sequence[Filter]) -> _Reach:
        supply = self._supply
        nodes = np.ones(len(supply.site_of), dtype=bool)
        sites = np.ones(len(supply.site_names), dtype=bool)
        barred: dict[str, str] = {}
        cloud_bar = None
        for position, (passes, why) in enumerate([*lasting, *passing]):
            nodes &= passes
            before, sites = sites, supply.sites_with(nodes)
            barred.update(dict.fromkeys(supply.site_names[before & ~sites], why))
            if position < len(lasting):
                cloud_bar = barred.get(self._cloud)
        return _Reach(nodes, Fit(frozenset(supply.site_names[sites]) if barred else None, barred, cloud_bar), [])

    def _too_small(self, reach: _Reach, tenant: Tenant, limits: Sequence[Cap]) -> Iterator[tuple[str, str]]:
        """The sites whose nodes cannot take the pods one by one, though their sum might."""
        supply, count = self._supply, tenant.count
        slots = np.where(reach.nodes, float(count), 0.0)
        is_short = ~supply.sites_with(reach.nodes)
        is_exempt = self._in_cloud | (supply.node_counts == 1)[supply.site_of]

        def newly_short(by_site: Array, why: str) -> Iterable[tuple[str, str]]:
            found = (by_site < count) & ~is_short
            is_short[found] = True
            return dict.fromkeys(supply.site_names[found], why).items()

        for resource, amount in tenant.pod.items():
            if amount > 0:
                fitting = np.floor(supply.spare(resource) / amount)
                slots = np.where(is_exempt & (resource in STANDARD), slots, np.minimum(slots, fitting))
                what = "no node there has the {} for its pod" if count == 1 else "its nodes lack the {} for its pods"
                yield from newly_short(np.bincount(supply.site_of, slots), what.format(resource))
        for cap in limits:
            why = f"its {cap.rule} leaves no place there for {counted(count, 'pod')}"
            yield from newly_short(self._capped(slots, cap), why)

    def _capped(self, slots: Floats, cap: Cap) -> Array:
        """The pods that each site can take, when the nodes of one domain share the cap."""
        codes, domain_of = self._cluster.nodes.column(cap.key)
        width = len(codes) + 1
        pairs, pair_of = np.unique(self._supply.site_of * width + domain_of + 1, return_inverse=True)
        sums = np.bincount(pair_of, slots)
        return np.bincount(pairs // width, np.where(pairs % width == 0, sums, np.minimum(sums, cap.pods)))

    def _rivals(self, fit: Fit, tenant: Tenant, cap: Cap) -> Iterator[tuple[str, str]]:
        """Of sites that share a domain only one may be used: the one in use, or else the nearest to the cloud."""
        codes, domain_of = self._cluster.nodes.column(cap.key)
        if len(codes) == np.count_nonzero(domain_of >= 0):
            return
        domains: dict[str, set[int]] = defaultdict(set)
        for site, domain in zip(self._supply.site_names[self._supply.site_of], domain_of.tolist(), strict=True):
            if domain >= 0 and site not in fit.barred:
                domains[site].add(domain)
        holder: dict[int, str] = {}
        for site in sorted(domains, key=lambda site: site not in tenant.standing.sites):
            if rival := next((holder[domain] for domain in domains[site] if domain in holder), None):
                yield site, f"its {cap.rule} lets it use only one site in this {cap.key}, and that is {rival}"
            else:
                holder.update(dict.fromkeys(domains[site], site))

    def _recent_failures(self, bars: Mapping[str, int]) -> Iterator[tuple[str, str]]:
        for name, until in bars.items():
            if until > self._now and (site := self._cluster.topology.current_name(name)) in self._every_site:
                yield site, f"a pod would not start there, so it is barred until {format_time(min(until, 2**37))}"

    def _narrowed(self, fit: Fit, barred: dict[str, str], *, passing: bool = False) -> Fit:
        if not barred:
            return fit
        allowed = (self._every_site if fit.allowed is None else fit.allowed).difference(barred)
        cloud_bar = fit.cloud_bar or (None if passing else barred.get(self._cloud))
        return Fit(allowed, {**barred, **fit.barred}, cloud_bar)
