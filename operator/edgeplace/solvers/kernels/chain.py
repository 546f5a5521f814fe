"""The state of one chain of the local search, and what it knows of the problem beyond the tables."""

from typing import NamedTuple

import numpy as np

from edgeplace.model.plan import Plan, with_cheapest_providers
from edgeplace.model.tables import NONE, Array, Tables, record
from edgeplace.model.tree import paths
from edgeplace.solvers.demand import users
from edgeplace.solvers.kernels.jit import inlined
from edgeplace.solvers.kernels.ledger import Ledger, open_ledger
from edgeplace.solvers.kernels.walks import transfer_ms

MOST_TABULATED_SITES = 256  # up to here a table of all pairs stays in the processor's cache

PAIR = record(round_trip_ms="f8", byte_ms="f8", nth_nearest="i4")
CALL = record(ms="f8", noted="?")
NOTE = record(route="i4", site="i4", ms="f8", priority="f8")
TOUCH = record(collection="i4", leader="i4")
TALLY = record(
    random="u8",
    total_ms="f8",  # rate-weighted
    stored="f8",
    best_total_ms="f8",
    best_stored="f8",
    notes="i4",
    touches="i4",
    eager="?",  # whether the move under way lifts its routes at once, or leaves each in place until its turn
    doomed="?",  # whether it has overfilled a site
    work="i8",  # routes looked at, which is the search's measure of time
    data_work="i8",
)


class Atlas(NamedTuple):
    """Read-only, and shared by all chains."""

    user_starts: Array
    users: Array
    neighbour_starts: Array
    neighbours: Array
    busy: Array  # routes to draw from; the busier ones appear more often
    pairs: Array  # [site, site]; empty on large trees, which are walked instead
    top_speed: float


class Journal(NamedTuple):
    """What the move under way has changed, so that it can be undone."""

    calls: Array  # by route: its present time
    notes: Array  # the routes to place anew, as they were
    touches: Array  # the collections changed, as they were
    replicas: Array  # by touch
    tally: Array  # one record


class Best(NamedTuple):
    replicas: Array
    leaders: Array
    route_sites: Array

    @staticmethod
    def of(chain: "Chain") -> "Best":
        return Best(chain.ledger.replicas.copy(), chain.ledger.leaders.copy(), chain.ledger.route_sites.copy())

    def plan(self, tables: Tables) -> Plan:
        return with_cheapest_providers(tables, *self)


class Chain(NamedTuple):
    tables: Tables
    atlas: Atlas
    ledger: Ledger
    journal: Journal


def atlas_of(tables: Tables) -> Atlas:
    sites, rates = tables.sites, tables.routes["rate"]
    children, parents = np.arange(1, len(sites)), sites["parent"][1:]
    ends = np.concatenate([children, parents])
    neighbours = np.concatenate([parents, children])[np.argsort(ends, kind="stable")]
    starts = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=len(sites)))])
    weights = np.sqrt(rates)
    busy = np.repeat(
        np.arange(len(rates)), 1 + (3 * weights / max(weights.sum() / max(len(rates), 1), 1e-300)).astype(int)
    )
    return Atlas(*users(tables), starts, neighbours, busy, pair_table(sites), float(sites["speed"].max()))


def pair_table(sites: Array) -> Array:
    every = np.arange(len(sites) if len(sites) <= MOST_TABULATED_SITES else 0)
    pairs = np.zeros((len(every), len(every)), PAIR)
    pairs["round_trip_ms"], pairs["byte_ms"] = paths(sites, every[:, None], every)
    pairs["nth_nearest"] = np.argsort(pairs["round_trip_ms"], axis=1, kind="stable")
    return pairs


def open_chain(tables: Tables, atlas: Atlas, plan: Plan, seed: int) -> Chain:
    ledger = open_ledger(tables, plan)
    journal = Journal(
        np.zeros(len(tables.routes), CALL),
        np.zeros(len(tables.routes), NOTE),
        np.zeros(len(tables.collections), TOUCH),
        np.full_like(ledger.replicas, NONE),
        np.zeros(1, TALLY),
    )
    journal.tally["random"] = seed
    journal.tally["best_total_ms"] = np.inf
    return Chain(tables, atlas, ledger, journal)


@inlined
def between_ms(chain: Chain, one: int, other: int, size: float) -> float:
    if len(chain.atlas.pairs):
        pair = chain.atlas.pairs[one, other]
        return float(pair.round_trip_ms + size * pair.byte_ms)
    return transfer_ms(chain.tables.sites, one, other, size)


@inlined
def uniform(chain: Chain) -> float:
    """In [0, 1), from a linear congruential generator with Knuth's MMIX constants. Each chain has its own."""
    tally = chain.journal.tally[0]
    tally.random = tally.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(tally.random >> np.uint64(11)) / 2.0**53


@inlined
def below(chain: Chain, count: int) -> int:
    return int(uniform(chain) * count)


@inlined
def chance(chain: Chain, probability: float) -> bool:
    return uniform(chain) < probability
