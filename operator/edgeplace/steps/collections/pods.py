"""What the state implies for each replica's pod: its assignment, and whether the -leader Service selects it."""

from edgeplace import names
from edgeplace.agent.contract import ANNOTATIONS, FOLLOWER, LEADER, PEER, Assignment
from edgeplace.cluster.objects import Obj, annotations, condition, dig, is_cordoned, labels
from edgeplace.steps.collections.store import LEADS, Replica, Store
from edgeplace.steps.step import Write, update

_TOLERATES_CORDON = {"key": "node.kubernetes.io/unschedulable", "operator": "Exists", "effect": "NoSchedule"}


def assignment(store: Store, name: str) -> Assignment:
    state, witness = store.state, store.witness
    peers = [replica for replica in store.members if replica.name != name and replica.name not in state.absent]
    return Assignment(
        epoch=state.epoch,
        role=PEER if state.strategy == "ER" else LEADER if name == state.leader else FOLLOWER,
        leader=_address(store, state.leader) if state.leader else "",
        peers=tuple(_address(store, peer.name) for peer in peers),
        predecessors=state.predecessors,
        retiring=state.retiring.get(name, ""),
        witness=witness.name if witness else "",
        failover_after=state.failover_after or 0 if witness else 0,
        ips={peer.name: ip for peer in peers if (ip := dig(peer.pod, "status", "podIP"))},
    )


def pod_writes(store: Store) -> list[Write]:
    """The leader's comes last, so that a store with no agent is never told of a second leader."""
    writes = []
    for replica in sorted(store.members, key=lambda member: member.name == store.state.leader):
        if replica.pod:
            writes += update(replica.pod, _assigned(store, replica, replica.pod))
    return writes


def unmarked(obj: Obj) -> Obj:
    """A copy of a pod or a StatefulSet with no assignment."""
    metadata = obj["metadata"] | {"labels": dict(labels(obj)), "annotations": dict(annotations(obj))}
    metadata["labels"].pop(LEADS, None)
    for key in ANNOTATIONS:
        metadata["annotations"].pop(key, None)
    return obj | {"metadata": {key: value for key, value in metadata.items() if value or key in obj["metadata"]}}


def has_outstayed_cordon(store: Store, replica: Replica) -> bool:
    """Whether it was let back onto a drained node to hand over, and has."""
    was_let_back = _tolerates_cordon(replica.pod) and not _tolerates_cordon(store.template)
    return was_let_back and replica.cordoned and replica.wanted and not store.may_lead(replica)


def _assigned(store: Store, replica: Replica, pod: Obj) -> Obj:
    state, wanted = store.state, unmarked(pod)
    wanted["metadata"].setdefault("annotations", {}).update(assignment(store, replica.name).annotations())
    wanted["metadata"].setdefault("labels", {})[names.COLLECTION] = store.subject.name
    # In a handover both ends are selected, so that writes go on even if the operator dies before it can confirm.
    if replica.name == state.leader or (replica.name == state.confirmed and replica.name in state.predecessors):
        wanted["metadata"]["labels"][LEADS] = store.name
    if _must_return_once(store, replica, pod):
        wanted["spec"] = pod["spec"] | {"tolerations": [*pod["spec"].get("tolerations", ()), _TOLERATES_CORDON]}
    return wanted


def _must_return_once(store: Store, replica: Replica, pod: Obj) -> bool:
    """A drain evicts a pod before it can hand over, and its data is on the drained node."""
    if condition(pod, "PodScheduled").get("status") != "False" or _tolerates_cordon(pod):
        return False
    is_drained = any(map(is_cordoned, store.context.topology.nodes.get(replica.site, ())))
    has_successor = any(other.ready and not other.cordoned for other in store.wanted)
    return is_drained and (not replica.wanted or (store.may_lead(replica) and has_successor))


def _tolerates_cordon(pod: Obj | None) -> bool:
    return _TOLERATES_CORDON in dig(pod, "spec", "tolerations", default=())


def _address(store: Store, name: str) -> str:
    service = store.stateful_set["spec"].get("serviceName")
    return f"{name}.{service}.{store.subject.namespace}.svc" if service else name
