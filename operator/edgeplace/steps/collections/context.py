"""All that the steps of a Collection rest on, beyond its own objects."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from edgeplace.agent.contract import Report
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.topology import Topology
from edgeplace.resources.policy import PolicySpec


@dataclass(frozen=True)
class Usage:
    """How a collection's functions stand."""

    arrived: bool = True  # each runs at its planned sites, and at no other
    calls: Mapping[tuple[str, str], float] = field(default_factory=dict)  # a second, by executing site and provider


@dataclass(frozen=True)
class Context:
    """One for a whole round."""

    snapshot: Snapshot
    topology: Topology
    policy: PolicySpec
    now: float
    agent_image: str
    reports: Mapping[str, Report] = field(default_factory=dict)  # by pod uid, polled after the snapshot was read
