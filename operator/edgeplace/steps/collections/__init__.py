"""Lead a Collection's replicas to their recorded sites, under the four rules of docs/consistency.md.

A round goes one way: `observe` gives a `Store`; the rules in `leadership`, `membership` and `restarts` choose at most
one change to its `State`; and `sets`, `pods` and `services` write what that state implies. The state is written
first, so the operator may die after any write. Agents carry out a handover between themselves.
"""

from edgeplace.steps.collections.context import Context, Usage
from edgeplace.steps.collections.handback import release
from edgeplace.steps.collections.observe import agents
from edgeplace.steps.collections.rounds import caught_up_sites, keep_serving, progress, sick_replicas, store_of
from edgeplace.steps.collections.store import Store

__all__ = [
    "Context",
    "Store",
    "Usage",
    "agents",
    "caught_up_sites",
    "keep_serving",
    "progress",
    "release",
    "sick_replicas",
    "store_of",
]
