"""What a round's decision is made from, and what it gives."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Literal

from edgeplace.cluster.objects import Ref
from edgeplace.findings import Hold
from edgeplace.model.layout import Layout, Spot
from edgeplace.model.problem import Resources

Changes = dict[Ref, Spot]
Kind = Literal["Placed", "Repaired", "Moved", "Tidied"]  # as an Event's reason


@dataclass(frozen=True)
class Situation:
    """All that a decision rests on beside the problem. Functions and collections are named by their resources."""

    now: float
    moved_at: Mapping[Ref, float] = field(default_factory=dict)  # when each cooldown began
    in_flight: Set[Ref] = frozenset()  # those that have not yet arrived at their targets
    sick_replicas: int = 0
    paused: Set[Ref] = frozenset()
    running: Layout = field(default_factory=Layout)
    free: Mapping[str, Resources] = field(default_factory=dict)  # for a site that is absent, its room alone counts
    repairs_only: Hold | None = None  # such as while rates are unknown; first placements go on too
    standstill: Hold | None = None  # holds every move, as the policy's pause does


@dataclass(frozen=True)
class Group:
    """Changes that are valid together, and are made or held together."""

    kind: Kind
    changes: Changes
    why: str

    @property
    def is_urgent(self) -> bool:
        return self.kind in ("Placed", "Repaired")


@dataclass(frozen=True)
class Move:
    ref: Ref
    before: Spot | None  # None for a first placement
    after: Spot | None  # None only for a held move for which no plan has a place yet
    kind: Kind
    why: str  # one line
    wait: Hold | None = None  # why it is held
    is_detour: bool = False  # it steps aside on its way, so this move must not start its cooldown


@dataclass(frozen=True)
class Decision:
    target: Layout  # the current layout with the started moves. It lacks what still waits for its first placement
    started: Sequence[Move]
    held: Sequence[Move]
