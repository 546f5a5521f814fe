"""The plans from which the local search may start. Each is offered to the task, which keeps the best."""

import numpy as np

from edgeplace.model.layout import NOWHERE, Layout
from edgeplace.model.plan import Plan
from edgeplace.model.problem import Problem
from edgeplace.model.tables import CLOUD, NONE, Array, Tables, padded
from edgeplace.solvers.foothold import foothold
from edgeplace.solvers.kernels import search
from edgeplace.solvers.kernels.chain import Atlas, Best, atlas_of, open_chain
from edgeplace.solvers.quick import cloud_data_plan, topology_aware_plan
from edgeplace.solvers.task import Task
from edgeplace.solvers.ties import valid_plan_for


def offer_starts(task: Task) -> None:
    problem, tables = task.problem, task.problem.tables
    current = task.start and valid_plan_for(problem, task.start)
    if current:
        task.offer(current)
    base, atlas = foothold(task), atlas_of(tables)
    if task.start and not current:
        task.offer(_nearest_valid(tables, atlas, base, _wishes(problem, task.start)))
    task.offer(base)
    task.offer(topology_aware_plan(tables, base))
    task.offer(cloud_data_plan(tables, base))
    if task.seconds_left:
        task.offer(_nearest_valid(tables, atlas, base, _regional(tables)))


def _nearest_valid(tables: Tables, atlas: Atlas, base: Plan, wanted: Best) -> Plan:
    chain = open_chain(tables, atlas, base, 0)
    best = Best.of(chain)
    search.adopt(chain, best, wanted)
    search.tidy(chain, best)
    return best.plan(tables)


def _wishes(problem: Problem, layout: Layout) -> Best:
    """What a partial or invalid layout says about this problem."""
    index = problem.site_index
    stored = [layout.collections.get(c.name, NOWHERE) for c in problem.collections]
    running = [layout.functions.get(f.name, NOWHERE) for f in problem.functions]
    hosts = padded([[index[site] for site in spot.sites if site in index] for spot in running])
    routes = problem.tables.routes
    # A function's routes are dealt out over its sites, which claims the room; they are sorted out afterwards.
    turn = np.arange(len(routes)) % (hosts != NONE).sum(axis=1).clip(1)[routes["function"]]
    return Best(
        padded([[index[site] for site in spot.sites if site in index] for spot in stored]),
        np.array([index.get(spot.leader or "", NONE) for spot in stored], np.int32),
        hosts[routes["function"], turn],
    )


def _regional(tables: Tables) -> Best:
    """Every collection at the head of each of the busiest regions.

    Collections that are used together gain only by moving together, which on a large problem no local move finds.
    """
    hubs = _hubs(tables)[: tables.collections["max_replicas"].max(initial=1)]
    spare = tables.collections["max_replicas"] - (tables.required != NONE).sum(axis=1)
    replicas = np.where(np.arange(len(hubs)) < spare[:, None], hubs, NONE).astype(np.int32)
    return Best(replicas, np.full(len(replicas), NONE, np.int32), np.full(len(tables.routes), NONE, np.int32))


def _hubs(tables: Tables) -> Array:
    """The sites just below the first fork in the demand, by the time that a replica there would save."""
    parents = tables.sites["parent"]
    below = np.bincount(tables.routes["source"], tables.routes["rate"], len(parents))
    for site in range(len(parents) - 1, CLOUD, -1):
        below[parents[site]] += below[site]
    fork = np.flatnonzero(below >= below[CLOUD] * (1 - 1e-9))[-1]
    heads = np.flatnonzero((parents == fork) & (below > 0))
    return heads[np.argsort(-below[heads] * tables.sites["round_trip_ms"][heads])] if len(heads) else np.array([fork])
