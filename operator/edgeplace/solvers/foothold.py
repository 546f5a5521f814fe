"""The first valid plan, on which every solver builds: all in the cloud, but for what may not be there.

Whether a problem has a valid plan depends only on those few workloads. They are packed greedily, and if that
fails `exact.packing` decides.
"""

import time
from collections.abc import Iterable, Sequence

import numpy as np

from edgeplace.model.plan import Plan, with_cheapest_providers
from edgeplace.model.problem import Problem
from edgeplace.model.tables import CLOUD, NONE, RESOURCES, Array, Tables
from edgeplace.solvers.errors import Kind, NoValidPlanError, SolverError
from edgeplace.solvers.exact.messages import PackingReply, PackingRequest
from edgeplace.solvers.exact.worker import Worker
from edgeplace.solvers.task import Task

LEAST_SECONDS = 10

Workload = tuple[Kind, str]


def foothold(task: Task) -> Plan:
    """Raises NoValidPlanError, naming a workload that does not fit, if there is none."""
    packing = Packing(task.problem)
    try:
        packing.pack(packing.collections, packing.functions)
    except NoValidPlanError:
        packing.check_each_alone()
        packing = _pack_exactly(task)
    return packing.plan()


def _pack_exactly(task: Task) -> "Packing":
    packing = Packing(task.problem)
    # With no plan yet there is nothing to fall back on, so this gets some time even after the limit.
    deadline = time.monotonic() + max(task.seconds_left, LEAST_SECONDS)
    request = PackingRequest(task.problem.tables, packing.collections, packing.functions, deadline - 1)
    with Worker() as worker:
        worker.submit("packing", request)
        replies = worker.wait(lambda: 0 if task.stop.is_set() else deadline - time.monotonic())
    if not replies and task.stop.is_set():
        raise SolverError("the search was stopped before it had a valid plan")
    found: PackingReply = replies[0] if replies else PackingReply({}, {}, proven=False)
    for c, sites in found.replicas.items():
        for site in sites:
            packing.add_replica(c, site)
    for f, site in found.homes.items():
        packing.add_function(f, site)
    try:
        packing.pack(
            [c for c in packing.collections if c not in found.replicas],
            [f for f in packing.functions if f not in found.homes],
        )
    except NoValidPlanError as error:
        if found.proven:
            raise
        cause = f"{error.cause}; the search for another arrangement ran out of time"
        raise NoValidPlanError(error.kind, error.name, cause) from None
    return packing


def awkward_collections(tables: Tables) -> Array:
    """Which collections cannot be a single replica in the cloud, with all their functions beside it."""
    in_cloud = tables.allowed[:, CLOUD]
    awkward = ~in_cloud[tables.collections["rule"]] | (tables.required > CLOUD).any(axis=1)
    strong = tables.functions["strong"]
    awkward[strong[(strong != NONE) & ~in_cloud[tables.functions["rule"]]]] = True
    return np.asarray(awkward)


class Packing:
    """One site for each function and the fewest replicas, each as near to the root as it fits."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._tables = tables = problem.tables
        strong = tables.functions["strong"]
        self.collections: list[int] = np.flatnonzero(awkward_collections(tables)).tolist()
        barred = ~tables.allowed[tables.functions["rule"], CLOUD]
        self.functions: list[int] = np.flatnonzero(barred | np.isin(strong, self.collections)).tolist()
        self._clear(self.collections)

    def pack(self, collections: Sequence[int], functions: Iterable[int]) -> None:
        """Places these workloads beside those already placed, the least flexible first."""
        tables = self._tables
        for c in collections:
            self._place_required(c)
        choices = tables.allowed.sum(axis=1)
        for f in sorted(
            functions, key=lambda f: (tables.functions[f]["strong"] == NONE, choices[tables.functions[f]["rule"]])
        ):
            self._place_function(f)
        for c in collections:
            if not self._replicas[c]:
                rule, needs = tables.collections[c]["rule"], tables.collections[c]["needs"]
                self.add_replica(c, self._first_fit(self._collection(c), tables.allowed[rule], needs))

    def check_each_alone(self) -> None:
        """Most failures are a workload that would not fit on empty sites either, which takes no search to tell."""
        strong = self._tables.functions["strong"]
        for c in self.collections:
            self._clear([c])
            self.pack([c], [])
        for f, c in zip(self.functions, strong[self.functions].tolist(), strict=True):
            needed = [] if c == NONE else [c]
            self._clear(needed)
            self.pack(needed, [f])

    def _clear(self, collections: Sequence[int]) -> None:
        self._free = self._tables.sites["room"].copy()
        self._replicas: dict[int, list[int]] = {c: [] for c in collections}
        self._leaders = {c: int(self._tables.collections[c]["pinned_leader"]) for c in collections}
        self._homes: dict[int, int] = {}

    def add_replica(self, c: int, site: int) -> None:
        if site not in self._replicas[c]:
            self._replicas[c].append(site)
            self._free[site] -= self._tables.collections[c]["needs"]

    def add_function(self, f: int, site: int) -> None:
        function = self._tables.functions[f]
        self._homes[f] = site
        self._free[site] -= function["needs"]
        if function["strong"] != NONE:
            self.add_replica(function["strong"], site)
            if function["writes"]:
                self._leaders[function["strong"]] = site

    def plan(self) -> Plan:
        tables = self._tables
        replicas = np.full((len(tables.collections), max(map(len, self._replicas.values()), default=1)), NONE, np.int32)
        replicas[:, 0] = CLOUD
        leaders = np.full(len(tables.collections), CLOUD, np.int32)
        for c, sites in self._replicas.items():
            replicas[c, : len(sites)] = sites
            leaders[c] = min(sites) if self._leaders[c] == NONE else self._leaders[c]
        leaders[~tables.collections["strong"]] = NONE
        homes = np.full(len(tables.functions), CLOUD, np.int32)
        homes[list(self._homes)] = list(self._homes.values())
        sites = homes[tables.routes["function"]]
        if not self._replicas:
            return Plan(replicas, leaders, sites, np.full(len(tables.fetches), CLOUD, np.int32))
        return with_cheapest_providers(tables, replicas, leaders, sites)

    def _place_required(self, c: int) -> None:
        collection, required = self._tables.collections[c], self._tables.required[c]
        sites = required[required != NONE].tolist()
        if len(sites) > collection["max_replicas"]:
            cause = f"maxReplicas is {collection['max_replicas']}, but it must be at {self._names(sites)}"
            raise NoValidPlanError(*self._collection(c), cause)
        for site in sites:
            if not self._tables.allowed[collection["rule"], site]:
                cause = "cloudReplica asks for a copy in the cloud, but it may not run on any cloud node"
                raise NoValidPlanError(*self._collection(c), cause)
            if site not in self._replicas[c]:
                only = np.arange(len(self._free)) == site
                self.add_replica(c, self._first_fit(self._collection(c), only, collection["needs"]))

    def _place_function(self, f: int) -> None:
        function = self._tables.functions[f]
        who: Workload = ("Function", self._problem.functions[f].name)
        allowed, c = self._tables.allowed[function["rule"]], function["strong"]
        if c == NONE or not allowed.any():
            self.add_function(f, self._first_fit(who, allowed, function["needs"]))
            return
        held = np.zeros(len(allowed), np.bool_)
        held[self._replicas[c]] = True
        usable, rule = self._sites_beside(c, held, function["writes"])
        if not (allowed & usable).any():
            raise NoValidPlanError(*who, f"it must run {rule}, and may not use any such site")
        needs = function["needs"] + np.outer(~held, self._tables.collections[c]["needs"])
        if (allowed & usable & held & (self._free >= needs).all(axis=1)).any():
            usable &= held
        self.add_function(f, self._first_fit(who, allowed & usable, needs, f"it must run {rule}, and "))

    def _sites_beside(self, c: int, held: Array, writes: bool) -> tuple[Array, str]:
        """Where a function of an SR collection could run, and that rule in words."""
        collection, name = self._tables.collections[c], self._problem.collections[c].name
        if writes and self._leaders[c] != NONE:
            leader = self._leaders[c]
            return np.arange(len(held)) == leader, f"at the leader of {name} ({self._names([leader])})"
        if len(self._replicas[c]) >= collection["max_replicas"]:
            where = f"{self._names(self._replicas[c])}; maxReplicas is {collection['max_replicas']}"
            return held.copy(), f"beside a replica of {name} ({where})"
        return self._tables.allowed[collection["rule"]].copy(), f"beside a replica of {name}"

    def _first_fit(self, who: Workload, candidates: Array, needs: Array, preface: str = "") -> int:
        sites = np.flatnonzero(candidates)
        if not len(sites):
            raise NoValidPlanError(*who, "there is no site that it may use")
        needs, free = np.broadcast_to(needs, self._free.shape)[sites], self._free[sites]
        if (fits := (free >= needs).all(axis=1)).any():
            return int(sites[fits.argmax()])
        shortfall = (needs - free) / needs.clip(1)
        nearest = shortfall.max(axis=1).argmin()
        resource = shortfall[nearest].argmax()
        unit = ("bytes", "bytes", "millicores", "slots")[resource]
        amounts = f"{needs[nearest, resource]:,.0f} {unit} needed, {free[nearest, resource]:,.0f} free"
        lack = f"{self._names([sites[nearest]])} is short of {RESOURCES[resource]} ({amounts})"
        raise NoValidPlanError(*who, f"{preface}no site that it may use has room: {lack}")

    def _collection(self, c: int) -> Workload:
        return "Collection", self._problem.collections[c].name

    def _names(self, sites: Iterable[int]) -> str:
        return ", ".join(self._problem.sites[site].name for site in sites)
