"""The one input of every solver: a tree of sites, the collections to store and the functions to run.

Functions and collections are named `namespace/name`. Times are milliseconds and sizes are bytes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from edgeplace.model.tables import Tables

Rates = Mapping[str, Mapping[str, float]]  # calls a second, by function and source site


class Resources(NamedTuple):
    """What a site has to give, or what one placed workload takes from it."""

    storage: float = 0
    memory: float = 0
    millicores: float = 0
    pods: float = 0


UNLIMITED = Resources(math.inf, math.inf, math.inf, math.inf)


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    parent: str | None = None  # None for the cloud, which is the root
    latency_ms: float = 0  # one way, to the parent
    bits_per_second: float = math.inf
    speed: float = 1
    room: Resources = UNLIMITED


@dataclass(frozen=True, slots=True)
class Collection:
    name: str
    strong: bool  # SR: one leader, and its functions run beside a replica
    needs: Resources  # of each replica; the storage is the collection's size
    max_replicas: int = 3
    cloud_replica: bool = True
    allowed: frozenset[str] | None = None  # None allows every site
    pinned: frozenset[str] = frozenset()  # sites that must hold a replica, whether allowed or not
    pinned_leader: str | None = None


@dataclass(frozen=True, slots=True)
class Access:
    collection: str
    writes: bool = False
    fetch_bytes: float = 0  # moved by each call that finds no ER replica at its own site


@dataclass(frozen=True, slots=True)
class Function:
    name: str
    execution_ms: float  # at speed 1
    needs: Resources  # at each site that runs it
    accesses: tuple[Access, ...] = ()
    demand: Mapping[str, float] = field(default_factory=dict)  # calls a second, by source site
    allowed: frozenset[str] | None = None


@dataclass(frozen=True)
class Problem:
    sites: Sequence[Site]  # the cloud first, and every site after its parent
    collections: Sequence[Collection]
    functions: Sequence[Function]

    @cached_property
    def tables(self) -> Tables:
        """The same problem as arrays. Raises ValueError if the records contradict each other."""
        from edgeplace.model.tables import tabulate

        return tabulate(self)

    @cached_property
    def site_index(self) -> Mapping[str, int]:
        return {site.name: index for index, site in enumerate(self.sites)}
