"""Give a store back to its user once its Collection is gone: first the data and the lead, then the StatefulSet."""

from collections.abc import Sequence
from dataclasses import replace

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, is_terminating, labels
from edgeplace.findings import Hold
from edgeplace.steps.collections import sets, status
from edgeplace.steps.collections.adoption import current_state
from edgeplace.steps.collections.advance import advance, unchanged
from edgeplace.steps.collections.context import Context
from edgeplace.steps.collections.observe import handed_back, observe
from edgeplace.steps.collections.services import managed
from edgeplace.steps.step import Progress, Step, delete, update
from edgeplace.workloads.pin import pinned_values
from edgeplace.workloads.record import read_record
from edgeplace.workloads.store import has_agent, read_state

_RELEASING = Hold("Releasing", "Its StatefulSet is being restored.")


def release(stateful_set: Obj, context: Context) -> Progress:
    if (record := read_record(stateful_set)) is None or is_terminating(stateful_set):
        return Progress()
    own = Ref.to(stateful_set)
    subject = Ref("Collection", own.namespace, labels(stateful_set).get(names.COLLECTION, own.name))
    if (state := read_state(record)) is None:
        return _let_go(subject, stateful_set, sets.released(stateful_set), context)

    # With no Collection nobody asks for a failover, and losing writes needs asking.
    state = current_state(state, stateful_set, record, context).but(failover_after=None)
    store = observe(subject, stateful_set, record, state, handed_back(stateful_set, record, state), context)
    others = status.leftovers(store)
    is_home = state.leader == state.confirmed and store.leader is store.planned_leader
    if others or not is_home or (len(store.members) > 1 and not store.settled):
        result = advance(store)
        return replace(result, waiting=result.waiting or (status.retiring(store, others[-1]) if others else _RELEASING))

    pods = (replica.pod for replica in store.wanted if replica.pod)
    changed = [pod for pod in pods if has_agent(pod["spec"]) or pinned_values(pod)]
    if store.durable or not changed:
        return _let_go(subject, stateful_set, sets.restored_set(store, may_restart=True), context, stops=changed)
    note = ", but for updateStrategy OnDelete: a restart would lose its data, so that is left to you"
    return _let_go(subject, stateful_set, sets.restored_set(store, may_restart=False), context, note=note)


def _let_go(
    subject: Ref, stateful_set: Obj, restored: Obj, context: Context, *, note: str = "", stops: Sequence[Obj] = ()
) -> Progress:
    """The record goes last, since without it nothing more would be done. An agent keeps its assignment to the end."""
    writes = [unchanged(stateful_set), *map(delete, managed(context.snapshot, stateful_set))]
    for pod in context.snapshot.labelled("Pod", subject.namespace, {names.COLLECTION: subject.name}):
        if not has_agent(pod["spec"]):
            writes += update(pod, sets.released(pod))
    writes += update(stateful_set, restored)
    why = f"its Collection is gone, so {Ref.to(stateful_set).name} is again as its user wrote it{note}"
    return Progress([Step(subject, writes, "Released", why, stops, disruptive=bool(stops))], _RELEASING)
