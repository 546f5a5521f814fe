"""Why calls do not run nearer to their source, and why data is not nearer to its calls.

Each answer is about one step away from the plan, with all else where it is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgeplace.cluster.objects import Ref
from edgeplace.model.judge import SAME_LATENCY
from edgeplace.model.problem import Collection, Function, Resources
from edgeplace.model.routing import Route
from edgeplace.model.tree import fetch_ms, paths, round_trip_ms
from edgeplace.phrases import some
from edgeplace.report import words
from edgeplace.report.outcome import Outcome

MOST_NEARER = 3


class Obstacle(NamedTuple):
    site: str
    limit: str  # one word, such as Memory or Leader
    detail: str


def route_obstacles(outcome: Outcome, function: Function, route: Route) -> list[Obstacle]:
    found = [each for site in _nearer_sites(outcome, route) for each in _at_site(outcome, function, route, site)]
    for name in route.fetch:
        found += replica_obstacles(outcome, outcome.collections[name], route.site)
    return found


def replica_obstacles(outcome: Outcome, collection: Collection, site: str) -> list[Obstacle]:
    """What keeps one more replica off a site."""
    name = outcome.short(collection.name)
    if collection.allowed is not None and site not in collection.allowed:
        return [
            Obstacle(site, "Barred", f"{name} may not go there: {_bar(outcome, 'Collection', collection.name, site)}")
        ]
    found = list(_shortages(outcome, site, collection.needs, f"a replica of {name}"))
    sites = outcome.layout.collections[collection.name].sites
    if len(sites) >= collection.max_replicas:
        detail = f"{name} is at its replica cap, maxReplicas {collection.max_replicas} ({some(sites)})"
        found.append(Obstacle(site, "ReplicaCap", detail))
    return found or [Obstacle(site, "NoReplica", f"a replica of {name} would fit, but the plan has none there")]


def _nearer_sites(outcome: Outcome, route: Route) -> list[str]:
    """The few that are nearest to the source, among those nearer than the one that runs its calls."""
    problem = outcome.problem
    index = problem.site_index
    distance = paths(problem.tables.sites, index[route.source], np.arange(len(index))).round_trip_ms
    nearer = np.flatnonzero(distance < distance[index[route.site]] * (1 - SAME_LATENCY))
    return [problem.sites[site].name for site in nearer[np.argsort(distance[nearer], kind="stable")][:MOST_NEARER]]


def _at_site(outcome: Outcome, function: Function, route: Route, site: str) -> list[Obstacle]:
    name = outcome.short(function.name)
    if function.allowed is not None and site not in function.allowed:
        return [Obstacle(site, "Barred", f"{name} may not go there: {_bar(outcome, 'Function', function.name, site)}")]
    found = list(_strong_obstacles(outcome, function, site))
    if site not in outcome.layout.functions[function.name].sites:
        found += _shortages(outcome, site, function.needs, name)
    return found or list(_by_time(outcome, function, route, site))


def _strong_obstacles(outcome: Outcome, function: Function, site: str) -> Iterator[Obstacle]:
    for access in function.accesses:
        collection, spot = outcome.collections[access.collection], outcome.layout.collections[access.collection]
        name = outcome.short(collection.name)
        if not collection.strong:
            continue
        if any(each.writes for each in function.accesses) and spot.leader != site:
            yield Obstacle(site, "Leader", f"it writes, so it must run at the leader of {name}, in {spot.leader}")
        elif site not in spot.sites:
            for obstacle in replica_obstacles(outcome, collection, site):
                yield obstacle._replace(detail=f"it must run beside {name}, and {obstacle.detail}")


def _by_time(outcome: Outcome, function: Function, route: Route, site: str) -> Iterator[Obstacle]:
    """No rule is in the way, so what would a call take there?"""
    problem, speed = outcome.problem, outcome.sites[site].site.speed
    fetches = {
        access.collection: min(fetch_ms(problem, site, holder, access.fetch_bytes) for holder in holders)
        for access in function.accesses
        if site not in (holders := outcome.layout.collections[access.collection].sites)
    }
    total = round_trip_ms(problem, route.source, site) + function.execution_ms / speed + sum(fetches.values())
    if total < route.latency_ms * (1 - SAME_LATENCY):
        detail = f"no limit: a call would take {words.ms(total)}, but the solver {outcome.solution.solver} missed it"
        yield Obstacle(site, "Solver", detail)
        return
    cause = f", {words.ms(sum(fetches.values()))} of it in fetches" if fetches else f" at speed {speed:g}"
    yield Obstacle(site, "NoGain", f"no faster: a call would take {words.ms(total)}{cause}")
    for name in fetches:
        yield from replica_obstacles(outcome, outcome.collections[name], site)


def _shortages(outcome: Outcome, site: str, needs: Resources, whose: str) -> Iterator[Obstacle]:
    view = outcome.sites[site]
    if view.site.parent is None:
        return
    for resource, need, used, room in zip(Resources._fields, needs, view.used, view.site.room, strict=True):
        if need > 0 and used + need > room:
            name = words.RESOURCE_NAMES[resource]
            needed, free, whole = (words.amount(resource, value) for value in (need, max(room - used, 0), room))
            detail = f"too little {name}: {whose} needs {needed}, and {free} of {whole} is free"
            yield Obstacle(site, "Pods" if resource == "pods" else name[0].upper() + name[1:], detail)


def _bar(outcome: Outcome, kind: str, name: str, site: str) -> str:
    return outcome.inputs.survey.barred.get(Ref.from_key(kind, name), {}).get(site, "it is held where it is")
