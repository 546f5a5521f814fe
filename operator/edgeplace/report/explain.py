"""One workload's part in a plan: where each call's time goes, and what stands between it and a shorter one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from edgeplace.cluster.objects import Ref
from edgeplace.model.layout import Spot
from edgeplace.model.problem import Function
from edgeplace.model.routing import Route
from edgeplace.model.tree import fetch_ms
from edgeplace.phrases import counted, some
from edgeplace.report import words
from edgeplace.report.document import route_dict, spot_dict
from edgeplace.report.obstacles import Obstacle, replica_obstacles, route_obstacles
from edgeplace.report.outcome import Outcome
from edgeplace.report.terminal import Line, clipped, wrapped
from edgeplace.resources.units import format_bytes

MOST_ROUTES = 20
_COLUMNS = ("CALLS/S", "NETWORK", "EXECUTION", "FETCHES", "TOTAL")
_COLUMN = 10


class RouteStory(NamedTuple):
    function: str
    route: Route
    fetches_ms: dict[str, float]  # by collection
    obstacles: list[Obstacle]


class Explanation(NamedTuple):
    kind: str
    name: str
    spot: Spot
    facts: list[str]
    routes: list[RouteStory]  # the busiest first
    routes_left_out: int


def explanation_of(outcome: Outcome, ref: Ref, *, everything: bool = False) -> Explanation:
    kind, name = ref.kind.lower(), ref.key
    if kind == "function":
        users = [function for function in outcome.problem.functions if function.name == name]
        spot = outcome.layout.functions[name]
    else:
        users = [f for f in outcome.problem.functions if any(access.collection == name for access in f.accesses)]
        spot = outcome.layout.collections[name]
    routes = [(function, route) for function in users for route in outcome.routes[function.name]]
    routes.sort(key=lambda pair: -pair[1].rate)
    facts = _function_facts(outcome, users[0]) if kind == "function" else _collection_facts(outcome, name, routes)
    told = routes if everything else routes[:MOST_ROUTES]
    stories = [_story(outcome, function, route, name if kind == "collection" else None) for function, route in told]
    return Explanation(kind, name, spot, list(facts), stories, len(routes) - len(told))


def _story(outcome: Outcome, function: Function, route: Route, collection: str | None) -> RouteStory:
    fetches = {
        access.collection: fetch_ms(outcome.problem, route.site, route.fetch[access.collection], access.fetch_bytes)
        for access in function.accesses
        if access.collection in route.fetch
    }
    obstacles = route_obstacles(outcome, function, route)
    if collection and route.rate and route.source not in outcome.layout.collections[collection].sites:
        own = replica_obstacles(outcome, outcome.collections[collection], route.source)
        obstacles += [
            new for new in own if not any(old[:2] == new[:2] and new.detail in old.detail for old in obstacles)
        ]
    sites = [obstacle.site for obstacle in obstacles]
    return RouteStory(function.name, route, fetches, sorted(obstacles, key=lambda each: sites.index(each.site)))


def _function_facts(outcome: Outcome, function: Function) -> Iterator[str]:
    routes = outcome.routes[function.name]
    if rate := sum(route.rate for route in routes):
        mean = sum(route.rate * route.latency_ms for route in routes) / rate
        yield f"Its {words.number(rate)} calls a second take {words.ms(mean)} on average."
    else:
        yield "It has no demand, so it gets one site for a first call."
    for access in function.accesses:
        strategy = "SR" if outcome.collections[access.collection].strong else "ER"
        where = words.spot(outcome.layout.collections[access.collection])
        verb = "writes" if access.writes else "reads"
        yield f"It {verb} {outcome.short(access.collection)} ({strategy}), at {where}."


def _collection_facts(outcome: Outcome, name: str, routes: list[tuple[Function, Route]]) -> Iterator[str]:
    collection, spot = outcome.collections[name], outcome.layout.collections[name]
    yield (
        f"It is {'SR' if collection.strong else 'ER'}, with {len(spot.sites)} of at most "
        f"{counted(collection.max_replicas, 'replica')} of {format_bytes(collection.needs.storage)}"
        f"{', one of which must be in the cloud' * collection.cloud_replica}."
    )
    if collection.pinned:
        yield f"It is held at {some(sorted(collection.pinned))}."
    if not routes:
        yield "No function uses it."
    if served := _rates((route.fetch.get(name, route.site), route.rate) for _, route in routes):
        yield f"Its replicas serve calls at {served}."
    writers = ((route.source, route.rate) for f, route in routes if any(access.writes for access in f.accesses))
    if collection.strong and (writes := _rates(writers)):
        yield f"Calls that must run at its one leader come from {writes}."


def _rates(pairs: Iterable[tuple[str, float]]) -> str:
    totals: dict[str, float] = defaultdict(float)
    for site, rate in pairs:
        totals[site] += rate
    busiest = sorted(totals.items(), key=lambda item: -item[1])
    return some([f"{site} ({words.number(rate)}/s)" for site, rate in busiest if rate])


def explanation_lines(outcome: Outcome, explanation: Explanation, width: int) -> Iterator[Line]:
    kind, name, spot, facts, stories, left_out = explanation
    move = next((move for move in outcome.moves if (move.kind, move.name) == (kind, name)), None)
    place = f"would move from {words.spot(move.before)} to" if move else "is at"
    yield from wrapped(f"{kind.title()} {name} {place} {words.spot(spot)}.", width, style="bold")
    for fact in facts:
        yield from wrapped(fact, width)
    route_width = width - _COLUMN * len(_COLUMNS)
    if stories:
        yield []
        yield [("ROUTE".ljust(route_width) + "".join(title.rjust(_COLUMN) for title in _COLUMNS), "bold")]
    for story in stories:
        route = story.route
        title = f"{outcome.short(story.function)}: " * (kind == "collection") + f"{route.source} → {route.site}"
        if len(title) > route_width:
            yield from wrapped(title, width, style="cyan")
            title = ""
        times = map(words.ms, (route.network_ms, route.execution_ms, route.fetch_ms, route.latency_ms))
        yield [(clipped(title, route_width), "cyan"), *(x.rjust(_COLUMN) for x in (words.number(route.rate), *times))]
        yield from _story_lines(outcome, story, width)
    if left_out:
        yield [(f"… and {counted(left_out, 'quieter route')}. --all lists them.", "dim")]


def _story_lines(outcome: Outcome, story: RouteStory, width: int) -> Iterator[Line]:
    for name, time in story.fetches_ms.items():
        text = f"fetches {outcome.short(name)} from {story.route.fetch[name]} in {words.ms(time)}"
        yield from wrapped(text, width, ["  "])
    for site, obstacles in groupby(story.obstacles, key=lambda obstacle: obstacle.site):
        text = f"at {site}: {'; '.join(obstacle.detail for obstacle in obstacles)}"
        yield from wrapped(text, width - 2, ["  "], ["    "], "dim")


def explanation_document(explanation: Explanation) -> dict[str, Any]:
    routes = [
        {"function": function}
        | route_dict(route)
        | {"networkMs": route.network_ms, "executionMs": route.execution_ms, "fetchMs": fetches}
        | {"obstacles": [obstacle._asdict() for obstacle in obstacles]}
        for function, route, fetches, obstacles in explanation.routes
    ]
    return {"kind": explanation.kind.title(), "name": explanation.name, **spot_dict(explanation.spot), "routes": routes}
