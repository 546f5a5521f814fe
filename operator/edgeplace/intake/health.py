"""Whether nodes can take pods now, and whether the cluster is well enough to act on."""

from edgeplace.cluster.objects import Obj, condition, is_ready, parse_time
from edgeplace.intake.topology import Topology

AT_ONCE = 600.0  # seconds; nodes that turn unready this close together are taken to share a cause


def unready_since(node: Obj, *, live: bool = True) -> float | None:
    """None for a ready node. A node in a file need not have a status."""
    ready = condition(node, "Ready")
    if is_ready(node) or not (ready or live):
        return None
    since = node["metadata"].get("deletionTimestamp") or ready.get("lastTransitionTime")
    return parse_time(since) if since else 0.0


def is_widely_unready(topology: Topology, max_unready_percent: float) -> bool:
    """Whether so many nodes turned unready at once that the fault is more likely the control plane's than theirs.

    One site's failure never counts, and nor do nodes that failed one by one over time: both need their repairs.
    """
    failures = sorted(
        (since, site)
        for site, nodes in topology.nodes.items()
        for node in nodes
        if (since := unready_since(node)) is not None
    )
    tolerated = int(len(topology.site_of) * max_unready_percent / 100)
    other_site = 0  # the index of the next failure at another site
    for first, (since, site) in enumerate(failures):
        while other_site < len(failures) and (other_site <= first or failures[other_site][1] == site):
            other_site += 1
        last = max(first + tolerated, other_site)
        if last < len(failures) and failures[last][0] - since <= AT_ONCE:
            return True
    return False
