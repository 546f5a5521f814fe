"""Replay a day of calls through the operator's own decision code, beside replanning freely at every step.

    python -m benchmarks.replay FOLDER [--steady] [--longest-call MS] [--seed N]

The folder holds invocations.csv, durations.csv and memory.csv of the Azure Functions 2019 trace (Shahrad et al.,
USENIX ATC 2020, CC BY 4.0). The trace has no places and no data, so those are drawn from the seed.
"""

import argparse
import csv
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgeplace.cluster.objects import Ref
from edgeplace.model.judge import judge
from edgeplace.model.layout import Layout
from edgeplace.model.problem import UNLIMITED, Access, Collection, Function, Problem, Rates, Resources, Site
from edgeplace.model.routing import layout_of, plan_for
from edgeplace.moves.decide import decide
from edgeplace.moves.move import Situation
from edgeplace.moves.rates import Smoother
from edgeplace.resources.policy import PolicySpec
from edgeplace.solvers.refine import improve
from edgeplace.solvers.starts import offer_starts
from edgeplace.solvers.task import Task
from edgeplace.solvers.ties import break_ties

DAY = 1440  # minutes, each one step
REGIONS, EDGES_PER_REGION, COLLECTIONS = 3, 4, 50
EDGE_SHARE = 0.03  # of all functions' memory and all collections' size; a fog site has twice that
NOISE = 0.2  # the standard deviation of a steady rate's readings
ITERATIONS = 200_000  # of the solver at each step. It starts from the last placement, and needs more for the first
MEGABYTE = 10**6


@dataclass(frozen=True)
class World:
    problem: Problem  # with no demand
    calls: np.ndarray  # [function, minute]
    sources: np.ndarray  # [function, 3]: the site where its callers are by night, where by day, and at all hours
    noon: np.ndarray  # [function]: the minute at which most of its callers are at the second

    def shares(self, minute: int) -> np.ndarray:
        by_day = (1 + np.cos(2 * np.pi * (minute - self.noon) / DAY)) / 2
        return np.column_stack([0.9 * (1 - by_day), 0.9 * by_day, np.full_like(by_day, 0.1)])

    def named(self, rates: np.ndarray) -> Rates:
        named: dict[str, dict[str, float]] = {}
        for function, source in zip(*np.nonzero(rates > 0), strict=True):
            by_site = named.setdefault(self.problem.functions[function].name, {})
            by_site[str(self.sources[function, source])] = float(rates[function, source])
        return named

    def under(self, rates: Rates) -> Problem:
        functions = [replace(f, demand=rates[f.name]) if f.name in rates else f for f in self.problem.functions]
        return Problem(self.problem.sites, self.problem.collections, functions)


def read_world(folder: Path, draw: np.random.Generator, longest_call_ms: float) -> World:
    def rows(name: str) -> dict[str, dict[str, str]]:
        with (folder / f"{name}.csv").open(newline="") as file:
            return {row["HashFunction"]: row for row in csv.DictReader(file)}

    invocations, durations, memory = rows("invocations"), rows("durations"), rows("memory")
    sizes = (draw.uniform(20, 200, COLLECTIONS).round() * MEGABYTE).tolist()
    collections = [Collection(f"c{c}", c % 2 == 0, Resources(storage=size, pods=1)) for c, size in enumerate(sizes)]
    functions = [
        Function(
            f"f{index}",
            min(float(durations[key]["Average"]), longest_call_ms),
            Resources(memory=math.ceil(float(memory[key]["AverageAllocatedMb"])) * MEGABYTE, pods=1),
            _accesses(draw, collections),
        )
        for index, key in enumerate(invocations)
    ]
    sites = _sites(draw, sum(f.needs.memory for f in functions), sum(sizes))
    edges = [site.name for site in sites if site.parent not in (None, "cloud")]
    return World(
        Problem(sites, collections, functions),
        np.array([[int(count) for column, count in row.items() if column.isdigit()] for row in invocations.values()]),
        np.array([draw.choice(edges, 3, replace=False) for _ in functions]),
        draw.uniform(0, DAY, len(functions)),
    )


def _accesses(draw: np.random.Generator, collections: list[Collection]) -> tuple[Access, ...]:
    """Three in ten functions use an SR collection, and three in ten an ER one. One access in five writes."""
    return tuple(
        Access(kind[draw.integers(len(kind))].name, bool(draw.random() < 0.2), 4096)
        for kind in (collections[0::2], collections[1::2])
        if draw.random() < 0.3
    )


def _sites(draw: np.random.Generator, memory: float, storage: float) -> list[Site]:
    def room(share: float) -> Resources:
        return UNLIMITED._replace(memory=round(share * memory), storage=round(share * storage))

    regions = [Site(f"r{r}", "cloud", draw.uniform(15, 30), 1e9, 1, room(2 * EDGE_SHARE)) for r in range(REGIONS)]
    edges = [
        Site(f"{region.name}e{edge}", region.name, draw.uniform(3, 10), 1e8, 1, room(EDGE_SHARE))
        for region in regions
        for edge in range(EDGES_PER_REGION)
    ]
    return [Site("cloud"), *regions, *edges]


def traced_day(world: World, draw: np.random.Generator) -> Iterator[Rates]:
    """A trace that is shorter than a day is repeated, while the sources go on shifting."""
    for minute in range(DAY):
        yield world.named(draw.multinomial(world.calls[:, minute % world.calls.shape[1]], world.shares(minute)) / 60)


def steady_day(world: World, draw: np.random.Generator) -> Iterator[Rates]:
    means = world.calls.mean(axis=1, keepdims=True) / 60 * world.shares(0)
    for _ in range(DAY):
        yield world.named(means * draw.normal(1, NOISE, means.shape))


def propose(problem: Problem, start: Layout | None) -> Layout:
    """`refine` without its lower bound, which no decision reads and which would take most of the replay's time."""
    task = Task(problem, math.inf, iterations=ITERATIONS if start else 20 * ITERATIONS, start=start)
    offer_starts(task)
    improve(task, math.inf)
    break_ties(task)
    return layout_of(problem, task.plan)


class Operator:
    """One round a minute. A move is under way for the next minute, in which calls still go to the old sites."""

    def __init__(self, world: World, policy: PolicySpec) -> None:
        self._world, self._policy = world, policy
        self._smoother = Smoother()
        self._moved_at: dict[Ref, float] = {}
        self._solved_for: Rates | None = None
        self._proposal = Layout()
        self._is_at_rest = False
        self.target = self.serving = Layout()
        self.moves: list[tuple[int, str]] = []  # the minute and the kind of each

    def step(self, minute: int, reading: Rates) -> None:
        now, is_first = 60.0 * minute, self._solved_for is None
        self._smoother.update(
            reading, lambda name, site: reading.get(name, {}).get(site, 0.0), now=now, smoothing=self._policy.smoothing
        )
        is_news = self._solved_for != (rates := self._smoother.rates)
        if not is_news and self._is_at_rest:
            return  # the same problem would get the same decision
        problem = self._world.under(rates)
        if is_news:  # as in the operator, which solves no problem twice
            self._proposal, self._solved_for = propose(problem, None if is_first else self.target), rates
        decision = decide(problem, self.target, self._proposal, self._policy, Situation(now, self._moved_at))
        self._is_at_rest = not (decision.started or decision.held)
        self._moved_at |= {move.ref: now for move in decision.started if not move.is_detour}
        self.moves += [(minute, move.kind) for move in decision.started if move.kind != "Placed"]
        self.serving, self.target = decision.target if is_first else self.target, decision.target


def changes(before: Layout, after: Layout) -> int:
    pairs = ((before.functions, after.functions), (before.collections, after.collections))
    return sum(old[name] != new[name] for old, new in pairs for name in old)


def replay_trace(world: World, draw: np.random.Generator, policy: PolicySpec) -> None:
    operator, free, first = Operator(world, policy), None, None
    waited: Counter[str] = Counter()
    calls = executing = free_moves = 0
    for minute, reading in enumerate(traced_day(world, draw)):
        problem = world.under(reading)
        foreseen = propose(problem, free)
        if free and first:
            rate = sum(sum(by_site.values()) for by_site in reading.values())
            layouts = {"edgeplace": operator.serving, "free": free, "foresight": foreseen, "never": first}
            for name, layout in layouts.items():
                waited[name] += rate * judge(problem, plan_for(problem, layout)).mean_latency_ms
            calls += rate
            executing += sum(f.execution_ms * sum(f.demand.values()) for f in problem.functions)
            free_moves += changes(free, foreseen)
        free, first = foreseen, first or foreseen
        operator.step(minute, reading)

    print("| Placement | Mean latency | Above free | Of which network and fetches | Moves |\n|---|---|---|---|---|")
    for name, title, moves in (
        ("free", "Replanned freely each minute", free_moves),
        ("edgeplace", "edgeplace", len(operator.moves)),
        ("never", "The first plan, never changed", 0),
        ("foresight", "Replanned freely, knowing the minute's calls beforehand", free_moves),
    ):
        mean, network = waited[name] / calls, (waited[name] - executing) / calls
        print(f"| {title} | {mean:.1f} ms | {waited[name] / waited['free'] - 1:+.1%} | {network:.1f} ms | {moves:,} |")
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(kind for _, kind in operator.moves).items())
    print(f"\nedgeplace made {len(operator.moves) / max(1, free_moves):.2%} of the moves: {kinds}")


def replay_steady(world: World, draw: np.random.Generator, policy: PolicySpec) -> None:
    operator = Operator(world, policy)
    for minute, reading in enumerate(steady_day(world, draw)):
        operator.step(minute, reading)
    late = [minute for minute, _ in operator.moves if minute >= 60]
    print(f"{len(operator.moves) - len(late)} moves in the first hour, {len(late)} after it", *late[:20])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steady", action="store_true", help="each function's mean rate, with 20%% noise")
    parser.add_argument("--longest-call", type=float, default=math.inf, metavar="MS", help="cap execution times")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    draw = np.random.default_rng(arguments.seed)
    try:
        world = read_world(arguments.folder, draw, arguments.longest_call)
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"{arguments.folder} does not hold the trace's three files: {error!r}")
    (replay_steady if arguments.steady else replay_trace)(world, draw, PolicySpec())
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
