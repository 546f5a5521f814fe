"""A problem as numpy record arrays, which the judge and the compiled kernels share.

Everything is named by its position in the problem. A route is one function's calls from one source; a function
with no demand has one route of rate zero from the cloud, so that it is placed and charged like any other.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from edgeplace.model.problem import Collection, Problem, Resources

Array = NDArray[Any]

CLOUD = 0
NONE = -1
STORAGE = 0  # its position in Resources
RESOURCES = ("storage", "memory", "CPU", "pod slots")


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


SITE = record(parent="i4", round_trip_ms="f8", byte_ms="f8", speed="f8", room="4f8")  # the times are the uplink's
COLLECTION = record(strong="?", max_replicas="i4", pinned_leader="i4", rule="i4", needs="4f8")
FUNCTION = record(
    writes="?",
    strong="i4",  # its SR collection, or NONE
    rule="i4",
    first_route="i4",
    end_route="i4",
    first_access="i4",
    end_access="i4",
    execution_ms="f8",
    needs="4f8",
)
ACCESS = record(collection="i4", fetch_bytes="f8")
ROUTE = record(function="i4", source="i4", first_fetch="i4", rate="f8")
FETCH = record(route="i4", collection="i4", fetch_bytes="f8")

# As the functions state them. These are packed by `struct`, so they have no padding.
_GIVEN_FUNCTION = np.dtype([("execution_ms", "f8"), ("rule", "i4"), ("needs", "4f8")])
_GIVEN_ACCESS = np.dtype([("function", "i4"), ("collection", "i4"), ("fetch_bytes", "f8"), ("writes", "?")])
_GIVEN_DEMAND = np.dtype([("function", "i4"), ("source", "i4"), ("rate", "f8")])


class Tables(NamedTuple):
    sites: Array
    collections: Array
    functions: Array
    accesses: Array  # to ER collections only, grouped by function
    routes: Array  # grouped by function
    fetches: Array  # each ER access of each route, grouped by route
    required: Array  # [collection, slot]: the sites that must hold it, padded with NONE
    allowed: Array  # [rule, site]; workloads with the same allowed sites share a rule


def tabulate(problem: Problem) -> Tables:
    try:
        rules = _Rules(problem.site_index)
        sites = _sites(problem)
        collections = _collections(problem, rules)
        functions, given_accesses, demands = _functions(problem, rules)
        required = padded([_required(c, problem.site_index) for c in problem.collections])
    except KeyError as unknown:
        raise ValueError(f"the problem refers to {unknown}, which it does not define") from None
    accesses = _accesses(problem, functions, collections, given_accesses)
    routes = _routes(problem, functions, demands)
    fetches = _fetches(functions, accesses, routes)
    return Tables(sites, collections, functions, accesses, routes, fetches, required, rules.table())


def padded(rows: Sequence[Sequence[int]]) -> Array:
    """Rows of unequal length as one array, at least one column wide."""
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    table = np.full((len(rows), lengths.max(initial=1)), NONE, np.int32)
    table[np.arange(table.shape[1]) < lengths[:, None]] = list(chain.from_iterable(rows))
    return table


def spans(counts: Array) -> tuple[Array, Array]:
    """Where each of several consecutive groups starts and ends."""
    ends = np.cumsum(counts)
    return ends - counts, ends


class _Rules:
    """Numbers the distinct sets of allowed sites. Rule 0 allows all."""

    def __init__(self, site_index: Mapping[str, int]) -> None:
        self._site_index = site_index
        self._numbers: dict[frozenset[str] | None, int] = {None: 0}

    def number(self, sites: frozenset[str] | None) -> int:
        return self._numbers.setdefault(sites, len(self._numbers))

    def table(self) -> Array:
        table = np.zeros((len(self._numbers), len(self._site_index)), np.bool_)
        for sites, rule in self._numbers.items():
            known = slice(None) if sites is None else [self._site_index[s] for s in sites if s in self._site_index]
            table[rule, known] = True
        return table


def _amounts(resources: Sequence[Resources]) -> Array:
    return np.fromiter(chain.from_iterable(resources), np.float64, 4 * len(resources)).reshape(-1, 4)


def _needs(amounts: Array) -> Array:
    # Whole numbers add up exactly, so a solver's running totals never drift from the judge's.
    return np.ceil(np.round(amounts, 6))


def _sites(problem: Problem) -> Array:
    given, index = problem.sites, problem.site_index
    sites = np.zeros(len(given), SITE)
    sites["parent"] = [NONE if s.parent is None else index[s.parent] for s in given]
    parents = sites["parent"]
    in_order = (parents[1:] >= 0) & (parents[1:] < np.arange(1, len(given)))
    if not given or len(index) < len(given) or parents[CLOUD] != NONE or not in_order.all():
        raise ValueError("sites need distinct names, the cloud first, and every other site after its parent")
    sites["round_trip_ms"][1:] = [2 * s.latency_ms for s in given[1:]]
    sites["byte_ms"][1:] = [8000 / s.bits_per_second for s in given[1:]]
    sites["speed"] = [s.speed for s in given]
    sites["room"] = np.floor(np.round(_amounts([s.room for s in given]), 6)).clip(0)
    sites["room"][CLOUD] = np.inf
    return sites


def _collections(problem: Problem, rules: _Rules) -> Array:
    given, index = problem.collections, problem.site_index
    collections = np.zeros(len(given), COLLECTION)
    collections["strong"] = [c.strong for c in given]
    collections["max_replicas"] = [min(c.max_replicas, len(index)) for c in given]
    collections["pinned_leader"] = [index[c.pinned_leader] if c.strong and c.pinned_leader else NONE for c in given]
    collections["rule"] = [0 if c.allowed is None else rules.number(c.allowed | _pins(c)) for c in given]
    collections["needs"] = _needs(_amounts([c.needs for c in given]))
    return collections


def _pins(collection: Collection) -> frozenset[str]:
    return collection.pinned | {collection.pinned_leader} if collection.pinned_leader else collection.pinned


def _required(collection: Collection, index: Mapping[str, int]) -> Sequence[int]:
    cloud = (CLOUD,) if collection.cloud_replica else ()
    pins = _pins(collection)
    return sorted({*cloud, *(index[site] for site in pins)}) if pins else cloud


def _functions(problem: Problem, rules: _Rules) -> tuple[Array, Array, Array]:
    """The functions, with their accesses and their demand as given.

    It takes one pass, since on a large problem each pass misses the processor's cache at every object.
    """
    sites, collections = problem.site_index, {c.name: position for position, c in enumerate(problem.collections)}
    idle = {problem.sites[CLOUD].name: 0.0}
    pack_function, pack_access, pack_demand = (struct.Struct(form).pack for form in ("=di4d", "=iid?", "=iid"))
    own, accesses, demands = bytearray(), bytearray(), bytearray()
    for position, f in enumerate(problem.functions):
        own += pack_function(f.execution_ms, 0 if f.allowed is None else rules.number(f.allowed), *f.needs)
        for access in f.accesses:
            accesses += pack_access(position, collections[access.collection], access.fetch_bytes, access.writes)
        for source, rate in (f.demand or idle).items():
            demands += pack_demand(position, sites[source], rate)
    given = np.frombuffer(own, _GIVEN_FUNCTION)
    functions = _copied(given, FUNCTION, "execution_ms", "rule")
    functions["needs"] = _needs(given["needs"])
    return functions, np.frombuffer(accesses, _GIVEN_ACCESS), np.frombuffer(demands, _GIVEN_DEMAND)


def _copied(given: Array, form: np.dtype[Any], *fields: str) -> Array:
    records = np.zeros(len(given), form)
    for field in fields:
        records[field] = given[field]
    return records


def _accesses(problem: Problem, functions: Array, collections: Array, given: Array) -> Array:
    """The ER accesses. Also fills in what each function's accesses say about it."""
    accesses, owner = _copied(given, ACCESS, "collection", "fetch_bytes"), given["function"]
    strong = collections["strong"][accesses["collection"]]
    functions["writes"][owner[given["writes"]]] = True
    functions["strong"] = NONE
    functions["strong"][owner[strong]] = accesses["collection"][strong]
    for torn in owner[strong & (functions["strong"][owner] != accesses["collection"])]:
        raise ValueError(f"function {problem.functions[torn].name} uses more than one SR collection")
    functions["first_access"], functions["end_access"] = spans(np.bincount(owner[~strong], minlength=len(functions)))
    return accesses.compress(~strong)


def _routes(problem: Problem, functions: Array, demands: Array) -> Array:
    routes, owner = _copied(demands, ROUTE, "function", "source", "rate"), demands["function"]
    counts = np.bincount(owner, minlength=len(functions))
    for bad in owner[~(np.isfinite(routes["rate"]) & (routes["rate"] >= 0))]:
        raise ValueError(f"function {problem.functions[bad].name} has a negative or infinite rate")
    stand_ins = spans(counts)[0][np.bincount(owner, routes["rate"], len(functions)) == 0]
    routes["source"][stand_ins] = CLOUD
    kept = routes["rate"] > 0
    kept[stand_ins] = True
    routes = routes if kept.all() else routes[kept]
    functions["first_route"], functions["end_route"] = spans(np.bincount(routes["function"], minlength=len(functions)))
    return routes


def _fetches(functions: Array, accesses: Array, routes: Array) -> Array:
    first_access = functions["first_access"][routes["function"]]
    counts = functions["end_access"][routes["function"]] - first_access
    routes["first_fetch"], _ = spans(counts)
    access = np.arange(counts.sum()) + np.repeat(first_access - routes["first_fetch"], counts)
    fetches = np.zeros(len(access), FETCH)
    fetches["route"] = np.repeat(np.arange(len(routes)), counts)
    fetches["collection"] = accesses["collection"][access]
    fetches["fetch_bytes"] = accesses["fetch_bytes"][access]
    return fetches
