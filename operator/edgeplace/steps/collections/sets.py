"""What the state implies for the user's StatefulSet and its siblings, and how the user's is restored."""

from typing import Any

from edgeplace import names
from edgeplace.cluster.objects import Obj, dig
from edgeplace.steps.collections.pods import assignment, unmarked
from edgeplace.steps.collections.store import PROMOTE, REPLICA, SIBLING_OF, Replica, Store
from edgeplace.steps.collections.template import users_template
from edgeplace.workloads.record import with_record
from edgeplace.workloads.store import own_pod_name

_STRATEGY = "updateStrategy.type"
_ROLLING = "updateStrategy.rollingUpdate"
_PARTITION = f"{_ROLLING}.partition"
_RETENTION = "persistentVolumeClaimRetentionPolicy"
_NO_POD = 1_000_000  # a partition above every ordinal
_SHOWN = (names.LEADER, names.ROLE, names.EPOCH, names.PEERS)
_COPIED = ("serviceName", "podManagementPolicy", "minReadySeconds", "revisionHistoryLimit")


def own_set(store: Store) -> Obj:
    """The user's StatefulSet as it should be. A field that differs from what was last set there is the user's."""
    state, record, live = store.state, store.record, store.stateful_set["spec"]
    own = [replica for replica in store.replicas.values() if replica.ordinal is not None]
    count = max(
        (index + 1 for index, found in enumerate(own) if found.wanted or found.name in state.members), default=0
    )
    if (replicas := live.get("replicas", 1)) != record.set_replicas:
        record = record.model_copy(update={"user_replicas": replicas})

    wanted = annotated(store, store.stateful_set, own)
    wanted["spec"] = spec = live | {"replicas": count, "template": own[0].template}
    overrides = {}
    for field, ours in _overrides(store).items():
        value = dig(live, *field.split("."))
        theirs, last_set = state.overrides.get(field, (value, value))
        overrides[field] = (theirs if value == last_set else value, ours)
        _put(spec, field, ours)
    remembered = state.but(overrides=state.overrides | overrides).dump()
    record = record.model_copy(update={"set_replicas": count, "state": remembered})
    return wanted | with_record({"metadata": wanted["metadata"]}, record)


def restored_set(store: Store, *, may_restart: bool) -> Obj:
    wanted, live = released(store.stateful_set), store.stateful_set["spec"]
    wanted["spec"] = spec = live | {"template": users_template(store.stateful_set)}
    if live.get("replicas") == store.record.set_replicas:
        spec["replicas"] = store.record.user_replicas
    for field, (theirs, ours) in store.state.overrides.items():
        if dig(live, *field.split(".")) == ours:
            _put(spec, field, theirs)
    if not may_restart or dig(spec, *_STRATEGY.split(".")) == "OnDelete":
        spec["updateStrategy"] = {"type": "OnDelete"}
    return wanted


def released(obj: Obj) -> Obj:
    """A copy of a pod or a StatefulSet with none of our labels and annotations."""
    bare = unmarked(obj)
    for kind, key in (("labels", names.COLLECTION), ("annotations", names.RECORD), ("annotations", PROMOTE)):
        bare["metadata"].get(kind, {}).pop(key, None)
    return bare


def sibling_set(store: Store, replica: Replica, *, in_turn: bool = True) -> Obj:
    """An existing sibling gets a new template only in its turn, so that a pod which dies sooner keeps the old."""
    sibling = annotated(store, replica.stateful_set or _new_sibling(store, replica), [replica])
    sibling["metadata"]["labels"][names.COLLECTION] = store.subject.name
    sibling["spec"] = sibling["spec"] | {"replicas": 1}
    if in_turn:
        sibling["spec"]["template"] = replica.template
    return sibling


def annotated(store: Store, stateful_set: Obj, replicas: list[Replica]) -> Obj:
    """A copy that shows people the assignment of its pod, or of the one among several that leads."""
    name = next((replica.name for replica in replicas if replica.name == store.state.leader), None)
    told = assignment(store, name or (replicas[0].name if replicas else own_pod_name(stateful_set, 0))).annotations()
    wanted = unmarked(stateful_set)
    wanted["metadata"].setdefault("annotations", {}).update({key: told[key] for key in _SHOWN if key in told})
    return wanted


def _overrides(store: Store) -> dict[str, Any]:
    """Claims outlive their pods, and no pod restarts out of turn.

    A partition survives the user's next apply, and keeps `kubectl rollout status` working. But behind one a deleted
    pod comes back as it was, and deleting it is how a user restarts a pod that has no volume.
    """
    kept = {f"{_RETENTION}.whenScaled": "Retain", f"{_RETENTION}.whenDeleted": "Retain"}
    if not store.durable:
        return kept | {_STRATEGY: "OnDelete", _ROLLING: None}
    restarting = store.replicas.get(store.state.restarting or "")
    partition = _NO_POD if restarting is None or restarting.ordinal is None else restarting.ordinal
    return kept | {_STRATEGY: "RollingUpdate", _PARTITION: partition}


def _new_sibling(store: Store, replica: Replica) -> Obj:
    own = store.stateful_set["spec"]
    selector = own["selector"] | {"matchLabels": own["selector"].get("matchLabels", {}) | {REPLICA: replica.site}}
    claims = [{key: claim[key] for key in ("metadata", "spec")} for claim in own.get("volumeClaimTemplates", ())]
    return {
        "apiVersion": "apps/v1",
        "kind": "StatefulSet",
        "metadata": {
            "namespace": store.subject.namespace,
            "name": replica.name.removesuffix("-0"),
            "labels": {SIBLING_OF: store.name, REPLICA: replica.site},
        },
        "spec": {key: own[key] for key in _COPIED if key in own}
        | {
            "selector": selector,
            "template": replica.template,
            "volumeClaimTemplates": claims,
            "updateStrategy": {"type": "OnDelete"},
            _RETENTION: {"whenScaled": "Retain", "whenDeleted": "Retain"},
        },
    }


def _put(spec: Obj, field: str, value: Any) -> None:
    """Set or remove a field, on copies of the objects above it."""
    *parents, key = field.split(".")
    for parent in parents:
        spec[parent] = dict(spec.get(parent, {}))
        spec = spec[parent]
    spec[key] = value
    if value is None:
        del spec[key]
