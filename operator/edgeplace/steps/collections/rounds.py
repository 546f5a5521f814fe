"""What the operator's loop asks about a Collection."""

from dataclasses import replace

from edgeplace.cluster.objects import Obj, Ref, is_terminating
from edgeplace.findings import Hold
from edgeplace.intake.survey import ManagedCollection
from edgeplace.resources.collection import CollectionSpec
from edgeplace.steps.collections import sets, status
from edgeplace.steps.collections.adoption import current_state, first_state
from edgeplace.steps.collections.advance import advance, unchanged
from edgeplace.steps.collections.context import Context, Usage
from edgeplace.steps.collections.observe import as_it_stands, observe, planned
from edgeplace.steps.collections.pods import pod_writes
from edgeplace.steps.collections.services import services
from edgeplace.steps.collections.store import Store
from edgeplace.steps.step import Progress, Step, update
from edgeplace.workloads.record import Record, read_record
from edgeplace.workloads.store import State, read_state


def progress(collection: ManagedCollection, store: Store, usage: Usage) -> Progress:
    """The next steps towards the target that is recorded on the collection's StatefulSet."""
    store = replace(store, usage=usage)
    if is_terminating(store.stateful_set):
        return Progress(waiting=Hold("Terminating", "Its StatefulSet is being deleted."))
    if _is_immovable(collection) and not store.record.state:
        return _signpost(store)
    result = advance(store)
    if field := _unchangeable(collection.spec, store.state):
        fix = "Undo the change, or delete the Collection and create it anew"
        return replace(result, waiting=Hold("SpecChanged", f"{field} cannot change under running replicas. {fix}."))
    return result


def keep_serving(subject: Ref, stateful_set: Obj, context: Context, usage: Usage) -> Progress:
    """For a Collection that is left out of the plan: move nothing, but tell a new pod its role."""
    record = read_record(stateful_set)
    if record is None or (state := read_state(record)) is None or is_terminating(stateful_set):
        return Progress()
    if current_state(state, stateful_set, record, context).epoch != state.epoch:
        return Progress()  # the record is an old copy, and would name an old leader
    store = replace(observe(subject, stateful_set, record, state, as_it_stands(state), context), usage=usage)
    writes = [*pod_writes(store), *services(store).writes]
    return Progress([Step(subject, [unchanged(stateful_set), *writes])] if writes else [])


def caught_up_sites(store: Store) -> frozenset[str]:
    """The sites where a function finds the data."""

    def has_data(name: str) -> bool:
        replica = store.replicas[name]
        is_source = not store.record.state or store.may_lead(replica) or store.lacks_agent(replica)
        return store.serves(replica) if is_source else store.is_caught_up(replica)

    return frozenset(site for name, site in store.state.members.items() if has_data(name))


def sick_replicas(store: Store) -> int:
    return sum(not replica.ready for replica in store.members if replica.wanted)


def store_of(collection: ManagedCollection, context: Context) -> Store:
    spec, stateful_set = collection.spec, collection.stateful_set
    assert stateful_set is not None, "only a collection on a cluster has steps"
    record = read_record(stateful_set) or Record(sites=())
    if state := read_state(record):
        state = current_state(state, stateful_set, record, context)
    else:
        state = first_state(stateful_set, record, spec, context)
        if _is_immovable(collection):  # this state is never recorded, and there is no agent to ask
            state = state.but(agent=state.agent.model_copy(update={"type": "Readiness"}), epoch=1, predecessors=())

    if not (_is_immovable(collection) or _unchangeable(spec, state)):
        state = state.but(agent=spec.agent, failover_after=spec.failover_after)
        target = planned(stateful_set, record, state, spec.cloud_replica, context)
    else:
        target = as_it_stands(state)
    return observe(collection.ref, stateful_set, record, state, target, context)


def _is_immovable(collection: ManagedCollection) -> bool:
    spec = collection.spec
    shares_volume = collection.fixed is not None and collection.fixed.reason == "SharedVolume"
    return spec.agent is None or (spec.agent.type, spec.strategy) == ("Redis", "ER") or shares_volume


def _unchangeable(spec: CollectionSpec, state: State) -> str:
    """A field that differs from what the replicas run with, and that no rolling restart could bring to them."""
    new, old = spec.agent or state.agent, state.agent
    must_agree = old.type == "Redis" and len(state.members) > 1  # each agent expects its own ports at its peers
    differs = {
        "spec.strategy": spec.strategy != state.strategy,
        "spec.agent.type": new.type != old.type,
        "spec.agent.port": must_agree and new.port != old.port,
        "spec.agent.storePort": must_agree and new.store_port != old.store_port,
    }
    return next((field for field, found in differs.items() if found), "")


def _signpost(store: Store) -> Progress:
    """A store that cannot move is left as it is, but functions find it as they would any other."""
    routing = services(store)
    shown = update(store.stateful_set, sets.annotated(store, store.stateful_set, store.members))
    writes = [*shown, *pod_writes(store), *routing.writes]
    return Progress([Step(store.subject, writes)] if writes else [], None, status.status(store, routing.problem))
