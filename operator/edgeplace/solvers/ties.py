"""Chooses among plans of equal cost, so that nothing moves for no gain and idle functions wait in the cloud."""

from dataclasses import replace

import numpy as np

from edgeplace.model.judge import holds, judge
from edgeplace.model.layout import NOWHERE, Layout
from edgeplace.model.plan import Plan, cheapest_providers
from edgeplace.model.problem import Problem
from edgeplace.model.routing import plan_for
from edgeplace.model.tables import CLOUD, NONE, Tables
from edgeplace.solvers.task import Task


def break_ties(task: Task) -> None:
    problem = task.problem
    if task.start:
        start = valid_plan_for(problem, task.start)
        # A named heuristic gives its own answer, also where the start is better.
        if start and not judge(problem, start).beats(task.verdict):
            task.offer(start, wins_ties=True)
        task.offer(_with_leaders_kept(problem, task.plan, task.start), wins_ties=True)
    if not problem.tables.routes["rate"].all():
        task.offer(_with_idle_in_cloud(problem.tables, task.plan), wins_ties=True)


def valid_plan_for(problem: Problem, layout: Layout) -> Plan | None:
    try:
        plan = plan_for(problem, layout)
    except ValueError:
        return None
    return None if judge(problem, plan).violations else plan


def _with_leaders_kept(problem: Problem, plan: Plan, start: Layout) -> Plan:
    """A collection that nobody writes keeps its leader for as long as that replica stays."""
    collections, functions = problem.tables.collections, problem.tables.functions
    names = (start.collections.get(c.name, NOWHERE).leader for c in problem.collections)
    former = np.array([problem.site_index.get(name or "", NONE) for name in names], np.int32)
    everyone = np.arange(len(collections))
    written = np.isin(everyone, functions["strong"][functions["writes"]])
    free = collections["strong"] & ~written & (collections["pinned_leader"] == NONE)
    return replace(plan, leaders=np.where(free & holds(plan.replicas, everyone, former), former, plan.leaders))


def _with_idle_in_cloud(tables: Tables, plan: Plan) -> Plan:
    functions = tables.functions[tables.routes["function"]]
    goes = (tables.routes["rate"] == 0) & tables.allowed[functions["rule"], CLOUD]
    tied = goes & (functions["strong"] != NONE)
    strong = functions["strong"][tied]
    goes[tied] = np.where(
        functions["writes"][tied], plan.leaders[strong] == CLOUD, (plan.replicas[strong] == CLOUD).any(axis=1)
    )
    sites, providers = np.where(goes, CLOUD, plan.route_sites), plan.providers.copy()
    moved = goes[tables.fetches["route"]]
    fetches = tables.fetches[moved]
    providers[moved], _ = cheapest_providers(tables, plan.replicas, fetches, sites[fetches["route"]])
    return replace(plan, route_sites=sites, providers=providers)
