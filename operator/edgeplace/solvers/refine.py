"""`refine`: simulated annealing over ruin-and-recreate moves, in rounds of growing length.

Chains run side by side in threads and meet after each round, so the plan does not depend on their timing.
"""

import itertools
import math
import os
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from edgeplace.model.plan import Plan
from edgeplace.solvers.exact.candidates import worthwhile
from edgeplace.solvers.kernels import search
from edgeplace.solvers.kernels.chain import Atlas, Best, Chain, atlas_of, open_chain
from edgeplace.solvers.prices import PRICING_SHARE, apply_prices, worth_pricing
from edgeplace.solvers.starts import offer_starts
from edgeplace.solvers.task import Task

CHAINS = 2
FIRST_ROUND = 2_000  # steps for each route; a step is one look at a route
LONGEST_ROUND = 40_000
MELTING_ROUND = 15_000  # the shortest that can rebuild a plan from nothing
PATIENCE = 1_000_000  # steps for each route without a better plan, after which the search has stalled
SLICE = 200_000  # steps between two looks at the clock
HEATS = (0.1, 0.4, 1.0, 3.0)  # starting temperatures, in mean weighted calls: far from the best plan, and near it
COLD = 0.005
SEARCH_SHARE = 0.98  # of its time; the rest is for tidying and judging the last plan


@dataclass(frozen=True)
class _Round:
    plan: Plan
    steps: int
    hot: float
    cold: float
    seconds: float
    seed: int


def refine(task: Task) -> None:
    offer_starts(task)
    priced = worth_pricing(task.problem.tables)
    improve(task, task.seconds_left * (1 - priced * PRICING_SHARE))
    if priced and task.seconds_left:
        apply_prices(task, worthwhile(task.problem.tables), task.seconds_left * 0.8)


def improve(
    task: Task,
    seconds: float,
    *,
    patience: int = PATIENCE,
    busy_cores: int = 0,
    until: Callable[[], bool] = lambda: False,
) -> None:
    """Searches on from the task's best plan, until it stalls or the time or the iterations run out."""
    tables = task.problem.tables
    if not tables.routes["rate"].any() or len(tables.sites) == 1:
        return
    atlas, seeds, heats = atlas_of(tables), random.Random(task.seed), itertools.cycle(HEATS)
    chains = CHAINS if task.iterations is not None else max(1, min(CHAINS, usable_cores() - busy_cores))
    size, end = max(len(tables.routes), 10), time.monotonic() + SEARCH_SHARE * seconds
    budget = math.inf if task.iterations is None else task.iterations // chains
    steps, spent, last_gain = FIRST_ROUND * size, 0, 0
    with ThreadPoolExecutor(chains) as pool:
        while spent < budget and not until() and (left := min(end - time.monotonic(), task.seconds_left)) > 0:
            before, began, steps = task.verdict, time.monotonic(), int(min(steps, budget - spent))
            rounds = [_round(task, steps, next(heats), left, seeds.getrandbits(63)) for _ in range(chains)]
            for plan in list(pool.map(lambda one: _anneal(task, atlas, one, until), rounds)):
                task.offer(plan)
            task.report("refine")
            spent += steps
            last_gain = spent if task.verdict.beats(before) else last_gain
            stalled = (spent - last_gain) * chains > max(patience * size, last_gain)
            if stalled or task.proven:
                break
            now = time.monotonic()
            affordable = budget - spent if task.iterations is not None else steps * (end - now) / (now - began)
            steps = min(3 * steps, LONGEST_ROUND * size)
            if affordable < 2 * steps:  # one long round does more than two short ones
                steps = max(1, int(affordable))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _round(task: Task, steps: int, heat: float, seconds: float, seed: int) -> _Round:
    rates = task.problem.tables.routes["rate"]
    rates, call_ms = rates[rates > 0], task.verdict.mean_latency_ms
    hot = (heat if steps >= MELTING_ROUND * len(rates) else min(HEATS)) * call_ms * rates.mean()
    cold = COLD * call_ms * np.median(rates)
    return _Round(task.plan, steps, max(hot, cold), cold, seconds, seed)


def _anneal(task: Task, atlas: Atlas, one: _Round, until: Callable[[], bool]) -> Plan:
    tables, began = task.problem.tables, time.monotonic()
    chain = open_chain(tables, atlas, one.plan, one.seed)
    best = Best.of(chain)
    steps = min(max(SLICE, 10 * len(tables.routes)), one.steps // 20 + 1)
    while not task.stop.is_set() and not until():
        late = (time.monotonic() - began) / one.seconds
        done = chain.journal.tally["work"][0] / one.steps
        if max(done, late) >= 1:
            break
        # On a busy machine the clock sets the pace, so that the round still ends cold.
        search.anneal(chain, best, steps, _temperature(one, max(done, late) if task.iterations is None else done))
    return _tidied(open_chain(tables, atlas, best.plan(tables), one.seed))


def _temperature(one: _Round, progress: float) -> float:
    return float(one.hot * (one.cold / one.hot) ** progress) if progress < 0.95 and one.hot > 0 else 0.0


def _tidied(chain: Chain) -> Plan:
    best = Best.of(chain)
    search.tidy(chain, best)
    return best.plan(chain.tables)
