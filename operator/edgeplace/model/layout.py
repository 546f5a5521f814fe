"""Where everything stands, by name. Routes are left out: they follow from a layout and cost nothing to change."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Spot:
    """The sites of one function or collection, sorted, and the leader's if it has one."""

    sites: tuple[str, ...]
    leader: str | None = None


NOWHERE = Spot(())


@dataclass(frozen=True)
class Layout:
    """A layout that was read from a cluster may lack workloads, name lost sites or break limits."""

    functions: Mapping[str, Spot] = field(default_factory=dict)
    collections: Mapping[str, Spot] = field(default_factory=dict)
