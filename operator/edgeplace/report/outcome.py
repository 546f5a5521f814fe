"""A solved problem, with the views of it that the reports share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from edgeplace.model.judge import judge, usage
from edgeplace.model.layout import NOWHERE, Layout, Spot
from edgeplace.model.problem import Collection, Problem, Resources, Site
from edgeplace.model.routing import Route, layout_of, plan_for, routes_of
from edgeplace.phrases import counted
from edgeplace.report import words
from edgeplace.report.inputs import Inputs
from edgeplace.resources.units import format_bytes
from edgeplace.solvers import Solution

T = TypeVar("T")


class Move(NamedTuple):
    kind: str
    name: str
    before: Spot
    after: Spot


class Before(NamedTuple):
    """What a plan is compared with: the cluster as it stands, or the plan without the what-if changes."""

    title: str
    layout: Layout
    mean_latency_ms: float | None


@dataclass
class SiteView:
    site: Site
    used: Resources
    replicas: list[str] = field(default_factory=list)
    leads: set[str] = field(default_factory=set)
    calls: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # a second, by function
    demand: float = 0  # calls a second that start here

    @property
    def is_used(self) -> bool:
        return bool(self.replicas or self.calls)


@dataclass(frozen=True)
class Outcome:
    inputs: Inputs
    problem: Problem
    solution: Solution
    before: Before | None = None
    what_if: tuple[str, ...] = ()
    namespace: str | None = None  # the only one to list; the plan always covers all

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.problem, self.solution.plan)

    @cached_property
    def routes(self) -> Mapping[str, list[Route]]:
        return routes_of(self.problem, self.solution.plan)

    @cached_property
    def collections(self) -> Mapping[str, Collection]:
        return {collection.name: collection for collection in self.problem.collections}

    @cached_property
    def sites(self) -> Mapping[str, SiteView]:
        used = usage(self.problem.tables, self.solution.plan).tolist()
        views = {site.name: SiteView(site, Resources(*row)) for site, row in zip(self.problem.sites, used, strict=True)}
        for name, spot in self.listed(self.layout.collections):
            for site in spot.sites:
                views[site].replicas.append(name)
            if spot.leader:
                views[spot.leader].leads.add(name)
        for name, routes in self.listed(self.routes):
            for route in routes:
                views[route.site].calls[name] += route.rate
                views[route.source].demand += route.rate
        return views

    @cached_property
    def cloud_only_ms(self) -> float:
        """With everything in the cloud, whether or not all of it may go there."""
        cloud = self.problem.sites[0].name
        functions = dict.fromkeys(self.layout.functions, Spot((cloud,)))
        collections = dict.fromkeys(self.layout.collections, Spot((cloud,), cloud))
        return judge(self.problem, plan_for(self.problem, Layout(functions, collections))).mean_latency_ms

    def figures(self) -> Iterator[tuple[str, str, str]]:
        """The headline: each figure's title, its value and a note."""
        if self.problem.tables.routes["rate"].any():
            yield from self._latency_figures()
        else:
            yield "Mean latency", "none", "no function has declared or measured demand"
        replicas = sum(len(spot.sites) for spot in self.layout.collections.values())
        yield "Stored", format_bytes(self.solution.storage_bytes), f"in {counted(replicas, 'replica')}"

    def _latency_figures(self) -> Iterator[tuple[str, str, str]]:
        solution, latency = self.solution, self.solution.mean_latency_ms
        yield "Mean latency", words.ms(latency), f"by {solution.solver} in {solution.solve_seconds:.1f} s"
        if self.before and (earlier := self.before.mean_latency_ms) is not None:
            yield self.before.title, words.ms(earlier), words.against(latency, earlier)
        yield "Cloud only", words.ms(self.cloud_only_ms), words.against(latency, self.cloud_only_ms)
        yield "Lower bound", words.ms(solution.lower_bound_ms), self._quality()

    def _quality(self) -> str:
        solution = self.solution
        if solution.status == "Optimal" or solution.mean_latency_ms == 0:
            return "the plan is proven optimal"
        gain = 100 * (1 - solution.lower_bound_ms / solution.mean_latency_ms)
        return f"no plan is more than {math.ceil(10 * gain) / 10:g}% lower"

    @cached_property
    def moves(self) -> list[Move]:
        if self.before is None:
            return []
        old, new = self.before.layout, self.layout
        pairs = ("collection", old.collections, new.collections), ("function", old.functions, new.functions)
        return [
            Move(kind, name, before, after)
            for kind, old_spots, new_spots in pairs
            for name, after in self.listed(new_spots)
            if (before := old_spots.get(name, NOWHERE)) != after
        ]

    def listed(self, by_name: Mapping[str, T]) -> Iterator[tuple[str, T]]:
        prefix = f"{self.namespace}/" if self.namespace else ""
        return ((name, by_name[name]) for name in sorted(by_name) if name.startswith(prefix))

    def short(self, name: str) -> str:
        """A workload's name, without its namespace where all that are listed share one."""
        return name.partition("/")[2] if self._has_one_namespace else name

    @cached_property
    def _has_one_namespace(self) -> bool:
        spots = {**self.layout.functions, **self.layout.collections}
        return len({name.partition("/")[0] for name, _ in self.listed(spots)}) == 1
