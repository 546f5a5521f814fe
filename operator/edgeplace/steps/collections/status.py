"""How a Collection stands, in words: whether it serves, and what its move waits for."""

from edgeplace.agent.contract import LEADER
from edgeplace.cluster.objects import Obj, condition
from edgeplace.findings import Hold, true_unless
from edgeplace.steps.collections.leadership import PATIENCE_SECONDS
from edgeplace.steps.collections.restarts import may_restart, next_to_restart, outdated
from edgeplace.steps.collections.store import PROMOTE, Replica, Store


def status(store: Store, routing: Hold | None) -> Obj:
    return {
        "leader": store.state.members.get(store.state.confirmed or "") or None,
        "replicas": [
            {"pod": replica.name, "site": replica.site, "state": _phase(store, replica)}
            for replica in store.replicas.values()
            if replica.wanted or replica.name in store.state.members
        ],
        "conditions": [
            true_unless("Ready", outage(store), "Serving"),
            true_unless("NearestRouted", routing, "AsPlanned"),
        ],
    }


def outage(store: Store) -> Hold | None:
    """Why no replica takes writes."""
    state, leader = store.state, store.leader
    if state.strategy == "ER":
        return None if any(map(store.serves, store.members)) else Hold("NoReplicaReady", "No replica is ready.")
    if leader is None:
        return Hold("FailingOver", f"The leader is lost, and a new one is being chosen. {_how_to_promote(store)}")
    leaders = [replica for replica in store.members if store.may_lead(replica)]
    if any(found.ready and (found.report.role == LEADER or not found.report.answered) for found in leaders):
        return None
    if lost := next((replica for replica in leaders if not replica.reachable), None):
        why = f"{lost} cannot be reached. If it is only cut off it may still take writes, so it is "
        why += f"replaced only after {state.failover_after:g} s" if store.witness else "not replaced"
        return Hold("LeaderLost", f"{why}. {_how_to_promote(store)}")
    if leader.name != state.confirmed and store.context.now - state.since < PATIENCE_SECONDS:
        return None  # the moment between two leaders
    return Hold("LeaderNotReady", f"{leader} takes no writes: {_trouble(store, leader)}. {_how_to_promote(store)}")


def waiting(store: Store) -> Hold | None:
    """What keeps the collection from its target. What is left at a site out of reach does not count."""
    state, leader, planned = store.state, store.leader, store.planned_leader
    if agentless := [replica for replica in outdated(store) if store.lacks_agent(replica)]:
        return _restart_hold(store, agentless[-1])
    restarting = next_to_restart(store)
    if restarting and not restarting.ready:
        return _restart_hold(store, restarting)
    if hold := outage(store):
        return hold
    if leader and not store.settled:
        reason = "HandingOver" if state.predecessors or leader.name != state.confirmed else "AgentSilent"
        return Hold(reason, f"{leader} is not yet seen to lead: {_trouble(store, leader)}.")
    if restarting:
        return _restart_hold(store, restarting)
    for replica in store.wanted:
        if not store.is_caught_up(replica):
            return Hold("CatchingUp", f"{replica} has not caught up: {_trouble(store, replica)}.")
    leaving = [replica for replica in leftovers(store) if replica.reachable]
    if not store.usage.arrived and (planned is not leader or leaving):
        return Hold("WaitingForFunctions", "Its functions have not all arrived at their planned sites.")
    if planned is not leader:
        why = "its node is cordoned" if planned and planned.cordoned else "the handover has not begun"
        return Hold("HandingOver", f"{planned} does not lead yet: {why}.")
    if leaving:
        return retiring(store, leaving[-1])
    return None


def leftovers(store: Store) -> list[Replica]:
    """What has yet to go."""
    return [
        replica
        for replica in store.replicas.values()
        if not replica.wanted
        and (replica.pod or replica.ordinal is None or replica.name in store.state.members)
        and (replica.ordinal is None or replica.ordinal >= _highest_stranded(store))
    ]


def retiring(store: Store, replica: Replica) -> Hold:
    if replica.name not in store.state.members:
        return Hold("Retiring", f"{replica} is being removed.")
    trouble = replica.report.problem or "its agent has not said so yet"
    return Hold("Retiring", f"{replica} stays until another replica holds all it has: {trouble}.")


def _highest_stranded(store: Store) -> int:
    """The user's own pods below one that is out of reach cannot go before it."""
    return max((replica.ordinal or 0 for replica in store.members if not replica.reachable), default=0)


def _restart_hold(store: Store, replica: Replica) -> Hold:
    can_hand_on = replica.report.position is not None and len(store.members) > 1
    if store.durable or can_hand_on or may_restart(store, replica):
        return Hold("Restarting", f"{replica} has yet to restart with the present template.")
    why = f"{replica} must restart, but may hold the only copy, which is not on a persistent claim"
    command = f"kubectl -n {store.subject.namespace} delete pod {replica.name}"
    return Hold("OnlyCopy", f"{why}. To give up its data, run `{command}`.")


def _trouble(store: Store, replica: Replica) -> str:
    name = replica.name.removesuffix("-0")
    if replica.stateful_set is None and store.context.snapshot.get("StatefulSet", store.subject.namespace, name):
        return f"the name {name} is taken by another StatefulSet"
    if replica.pod and (scheduled := condition(replica.pod, "PodScheduled")).get("status") == "False":
        return f"its pod is not scheduled ({scheduled.get('message', '').partition('. ')[0].rstrip('.')})"
    if replica.report.problem:
        return replica.report.problem
    if not store.answers(replica):
        return "its agent has not taken up the present epoch"
    return "its agent has not said so yet" if replica.ready else "its pod is not ready"


def _how_to_promote(store: Store) -> str:
    holders = [replica for replica in store.members if store.answers(replica) and replica.report.position != ()]
    holders = holders or [replica for replica in store.members if store.answers(replica)]
    if not holders:
        return "No other replica is in reach."
    # Any will do, since a new leader first copies from the most advanced.
    site = min(holders, key=lambda replica: replica.site != store.context.topology.cloud).site
    command = f"kubectl -n {store.subject.namespace} annotate --overwrite statefulset {store.name}"
    order = f"{PROMOTE}={site}@{store.state.epoch}"
    return f"To go on without the writes that are out of reach, run `{command} {order}`."


def _phase(store: Store, replica: Replica) -> str:
    if not replica.reachable:
        return "Unreachable"
    if replica.name in store.state.retiring:
        return "Retiring"
    if not store.is_caught_up(replica):
        return "CatchingUp"
    return "Leading" if replica is store.leader else "CaughtUp"
