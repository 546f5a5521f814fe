"""The rules by which replicas join and leave. One leaves only when a replica that stays holds all it has."""

from edgeplace import names
from edgeplace.agent.contract import LEADER, RETIRING
from edgeplace.cluster.objects import Obj, annotations
from edgeplace.steps.collections.restarts import heir, in_turn, keepers, must_drain_to_restart
from edgeplace.steps.collections.store import Change, Replica, Store
from edgeplace.workloads.store import claim_names


def admit(store: Store) -> Change | None:
    """A replica gets no assignment before it is a member, so one that never was holds no write."""
    state = store.state
    joining = {
        replica.name: replica.site
        for replica in store.replicas.values()
        if replica.name not in state.members
        and replica.name not in state.cleared
        and ((replica.wanted and replica.report.answered) or _is_assigned(replica))
    }
    return Change(state.but(members=state.members | joining)) if joining else None


def tidy(store: Store) -> Change | None:
    state, lost = store.state, store.context.topology.lost
    retiring = {name: token for name, token in state.retiring.items() if _keeps_retiring(store, store.replicas[name])}
    absent = tuple(
        replica.name
        for replica in store.members
        if (replica.name in state.absent or (replica.name in retiring and replica.site in lost and store.settled))
        and not (store.answers(replica) and replica.report.role != LEADER)
    )
    cleared = {name: uid for name, uid in state.cleared.items() if remains(store, store.replicas[name])}
    if (retiring, set(absent), cleared) == (state.retiring, set(state.absent), state.cleared):
        return None
    return Change(state.but(retiring=retiring, absent=absent, cleared=cleared))


def bar(store: Store) -> Change | None:
    """Send the plan around a site where a replica does not start."""
    context = store.context
    for replica in store.wanted:
        is_to_blame = store.settled or (replica.pod is not None and replica.node is None)
        is_cloud_copy = replica.site == context.topology.cloud and replica.name in store.state.members
        if (
            is_to_blame
            and not is_cloud_copy
            and store.is_stuck(replica)
            and store.record.barred.get(replica.site, 0) <= context.now
        ):
            why = f"{replica} is not ready after {context.policy.start_timeout:g} s, so the plan avoids that site"
            return Change(store.state, "SiteBarred", why, bar=replica.site)
    return None


def retire(store: Store) -> Change | None:
    if not (store.settled and store.usage.arrived and all(map(store.is_caught_up, store.wanted))):
        return None
    for replica in store.members:
        if not (replica.wanted or store.may_lead(replica) or replica.name in store.state.retiring):
            retiring = store.state.retiring | {replica.name: store.new_token()}
            why = f"{replica} is no longer planned, and hands on what it holds"
            return Change(store.state.but(retiring=retiring), "ReplicaRetiring", why, disruptive=True)
    return None


def dismiss(store: Store) -> Change | None:
    state = store.state
    if not store.settled:
        return None
    for replica in store.members:
        if replica.wanted or replica.name not in state.retiring or not _is_last(store, replica):
            continue
        cleared = state.cleared
        if holder := heir(store, replica):
            why = f"{holder} holds all that {replica} has"
            if replica.ordinal is None and replica.stateful_set and state.agent.type != "Readiness":
                cleared = cleared | {replica.name: replica.stateful_set["metadata"]["uid"]}
        elif _can_go_unheard(store, replica):
            why = f"{replica} does not run; its volume is kept"
        else:
            continue
        without = state.but(
            members={name: site for name, site in state.members.items() if name != replica.name},
            retiring={name: token for name, token in state.retiring.items() if name != replica.name},
            absent=tuple(name for name in state.absent if name != replica.name),
            cleared=cleared,
        )
        stops = [replica.pod] if replica.pod and replica.ready else []
        return Change(without, "ReplicaRemoved", why, disruptive=True, stops=stops)
    return None


def remains(store: Store, replica: Replica) -> list[Obj]:
    """What is left of a cleared sibling, as far as it can be deleted now: claims go once nothing can mount them."""
    if replica.stateful_set:
        is_same = replica.stateful_set["metadata"]["uid"] == store.state.cleared[replica.name]
        return [replica.stateful_set] if is_same else []
    if replica.pod:
        return [replica.pod]
    claims = claim_names(store.stateful_set, replica.name)
    found = (store.context.snapshot.get("PersistentVolumeClaim", store.subject.namespace, name) for name in claims)
    return list(filter(None, found))


def _is_assigned(replica: Replica) -> bool:
    """Whether it works as a member, which a record that was rolled back would not know."""
    told = annotations(replica.pod) if replica.pod and replica.stateful_set else {}
    return names.EPOCH in told and RETIRING not in told


def _keeps_retiring(store: Store, replica: Replica) -> bool:
    if replica.wanted:
        return replica is in_turn(store) and must_drain_to_restart(store, replica)
    # While it is the only one that works, it serves again.
    return not replica.report.answered or any(map(store.serves, store.wanted))


def _is_last(store: Store, replica: Replica) -> bool:
    """A StatefulSet can only remove its highest ordinal."""
    return replica.ordinal is None or all((other.ordinal or 0) <= replica.ordinal for other in store.members)


def _can_go_unheard(store: Store, replica: Replica) -> bool:
    """A follower has nothing that its leader lacks. A peer may, so only its user can give it up, by deleting it."""
    if replica.stateful_set is None and replica.pod is None:
        return True
    is_vouched_for = store.state.strategy == "SR" or store.state.agent.type == "Readiness"
    is_down = replica.report.position is None and replica.reachable and store.is_stuck(replica)
    return is_vouched_for and is_down and bool(keepers(store, replica))
