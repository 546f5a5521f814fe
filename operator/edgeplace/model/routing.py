"""Translates between plans, which hold positions, and the layouts and routes that the rest reads by name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from edgeplace.model.judge import call_times, function_sites, holds
from edgeplace.model.layout import NOWHERE, Layout, Spot
from edgeplace.model.plan import Plan, cheapest_providers, with_cheapest_providers
from edgeplace.model.problem import Problem
from edgeplace.model.tables import NONE, Array, Tables, padded
from edgeplace.model.tree import paths


@dataclass(frozen=True, slots=True)
class Route:
    """The calls of one function from one source. A function with no demand has one, of rate 0, from the cloud."""

    source: str
    site: str
    rate: float
    fetch: Mapping[str, str]  # the provider of each ER collection that the site does not hold
    network_ms: float
    execution_ms: float
    fetch_ms: float

    @property
    def latency_ms(self) -> float:
        return self.network_ms + self.execution_ms + self.fetch_ms


def layout_of(problem: Problem, plan: Plan) -> Layout:
    names = [site.name for site in problem.sites]
    running: list[list[int]] = [[] for _ in problem.functions]
    for function, site in zip(*(column.tolist() for column in function_sites(problem.tables, plan)), strict=True):
        running[function].append(site)

    def spot(sites: Iterable[int], leader: int = NONE) -> Spot:
        return Spot(tuple(sorted(names[s] for s in sites if s != NONE)), None if leader == NONE else names[leader])

    collections = map(spot, plan.replicas.tolist(), plan.leaders.tolist())
    return Layout(
        {f.name: spot(sites) for f, sites in zip(problem.functions, running, strict=True)},
        {c.name: placed for c, placed in zip(problem.collections, collections, strict=True)},
    )


def routes_of(problem: Problem, plan: Plan) -> dict[str, list[Route]]:
    tables, names = problem.tables, [site.name for site in problem.sites]
    sites = plan.route_sites.tolist()
    fetched: list[dict[str, str]] = [{} for _ in sites]
    for (route, collection, _), provider in zip(tables.fetches.tolist(), plan.providers.tolist(), strict=True):
        if provider != sites[route]:
            fetched[route][problem.collections[collection].name] = names[provider]
    times = np.column_stack(call_times(tables, plan)).tolist()
    routes: dict[str, list[Route]] = {f.name: [] for f in problem.functions}
    for (f, source, _, rate), site, fetch, ms in zip(tables.routes.tolist(), sites, fetched, times, strict=True):
        routes[problem.functions[f].name].append(Route(names[source], names[site], rate, fetch, *ms))
    return routes


def plan_for(problem: Problem, layout: Layout) -> Plan:
    """The cheapest routes and providers for a layout, which may break limits: the judge tells.

    Calls prefer the sites that keep the SR rule. Sites that the problem lacks are ignored; a workload that is left
    with none raises ValueError.
    """
    tables, index = problem.tables, problem.site_index
    replicas = padded([_known_sites(index, layout.collections, c.name) for c in problem.collections])
    leaders = [index.get(layout.collections[c.name].leader or "", NONE) for c in problem.collections]
    leading = np.where(tables.collections["strong"], leaders, NONE).astype(np.int32)
    hosts = padded([_known_sites(index, layout.functions, f.name) for f in problem.functions])
    return with_cheapest_providers(tables, replicas, leading, _cheapest_sites(tables, replicas, leading, hosts))


def _known_sites(index: Mapping[str, int], spots: Mapping[str, Spot], name: str) -> list[int]:
    sites = sorted({index[site] for site in spots.get(name, NOWHERE).sites if site in index})
    if not sites:
        raise ValueError(f"the layout gives {name} no site of this problem")
    return sites


def _cheapest_sites(tables: Tables, replicas: Array, leaders: Array, hosts: Array) -> Array:
    routes, fetches = tables.routes, tables.fetches
    functions = tables.functions[routes["function"]]
    tied = np.flatnonzero(functions["strong"] != NONE)
    strong = functions["strong"][tied]
    best = hosts[routes["function"], 0]
    best_ms, best_astray = np.full(len(routes), np.inf), np.ones(len(routes), np.bool_)
    for slot in hosts.T:
        sites = np.where(slot == NONE, hosts[:, 0], slot)[routes["function"]]
        _, fetch_ms = cheapest_providers(tables, replicas, fetches, sites[fetches["route"]])
        ms = paths(tables.sites, routes["source"], sites).round_trip_ms
        ms += functions["execution_ms"] / tables.sites["speed"][sites]
        ms += np.bincount(fetches["route"], fetch_ms, len(routes))
        astray = np.zeros(len(routes), np.bool_)
        astray[tied] = np.where(
            functions["writes"][tied], leaders[strong] != sites[tied], ~holds(replicas, strong, sites[tied])
        )
        better = (astray < best_astray) | ((astray == best_astray) & (ms < best_ms))
        best[better], best_ms[better], best_astray[better] = sites[better], ms[better], astray[better]
    return np.asarray(best)
