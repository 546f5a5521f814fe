"""The state that a round starts from: the recorded one brought up to date, or a first one made from what runs."""

from collections.abc import Iterator

from edgeplace import names
from edgeplace.agent.contract import replica_at
from edgeplace.cluster.objects import Obj, Ref, annotations, dig, labels
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake import volumes
from edgeplace.intake.nodes import NodeList
from edgeplace.resources.collection import AgentSpec, CollectionSpec
from edgeplace.steps.collections.context import Context
from edgeplace.steps.collections.store import REPLICA, SIBLING_OF
from edgeplace.steps.collections.template import digest, users_template
from edgeplace.workloads.record import Record
from edgeplace.workloads.store import State, claim_names, own_pod_name


def is_observed(stateful_set: Obj) -> bool:
    """Whether its status is about its present spec."""
    return bool(dig(stateful_set, "status", "observedGeneration") == stateful_set["metadata"].get("generation"))


def siblings(snapshot: Snapshot, stateful_set: Obj) -> dict[str, Obj]:
    """By their pods' names."""
    own = Ref.to(stateful_set)
    found = snapshot.labelled("StatefulSet", own.namespace, {SIBLING_OF: own.name})
    return {f"{sibling['metadata']['name']}-0": sibling for sibling in found}


def sibling_site(sibling: Obj, context: Context) -> str:
    return context.topology.current_name(labels(sibling).get(REPLICA, ""))


def first_state(stateful_set: Obj, record: Record, spec: CollectionSpec, context: Context) -> State:
    agent = spec.agent or AgentSpec(type="Readiness")
    blank = State(
        strategy=spec.strategy,
        agent=agent,
        agent_image=context.agent_image if agent.type == "Redis" else "",
        template=digest(users_template(stateful_set)),
        adopted_revision=dig(stateful_set, "status", "updateRevision", default="") if is_observed(stateful_set) else "",
        epoch=0,
        since=0,
    )
    return _from_what_runs(blank, stateful_set, record, context)


def current_state(state: State, stateful_set: Obj, record: Record, context: Context) -> State:
    if _newest_assignment(stateful_set, context)[0] > state.epoch:
        return _from_what_runs(state, stateful_set, record, context)  # an old copy of the record was applied
    # A newer agent waits for a restart that happens anyway, so that upgrading the operator restarts nothing.
    if (template := digest(users_template(stateful_set))) != state.template:
        state = state.but(template=template, adopted_revision="", agent_image=state.agent_image and context.agent_image)

    rename, namespace = context.topology.current_name, Ref.to(stateful_set).namespace
    members = {name: rename(site) for name, site in state.members.items()}
    homes = []
    for ordinal, recorded in enumerate(state.homes):
        name = own_pod_name(stateful_set, ordinal)
        pod = context.snapshot.get("Pod", namespace, name)
        home = _locate(stateful_set, name, context) if pod else None
        if home is None:
            is_free = pod and len(state.homes) == 1 and not siblings(context.snapshot, stateful_set)
            home = _first_home(record, context) if is_free and recorded not in record.sites else rename(recorded)
        homes.append(home)
        if name in members:
            members[name] = home
    return state.but(members=members, homes=tuple(homes))


def _from_what_runs(state: State, stateful_set: Obj, record: Record, context: Context) -> State:
    """Any replica may hold writes or lead, so all are members, and the leader must hear from all."""
    own = [own_pod_name(stateful_set, ordinal) for ordinal in range(max(stateful_set["spec"].get("replicas", 1), 1))]
    located = {name: site for name in own if (site := _locate(stateful_set, name, context)) is not None}
    others = {name: sibling_site(found, context) for name, found in siblings(context.snapshot, stateful_set).items()}
    homes = [located.get(name, "") for name in own[: max(map(own.index, located), default=-1) + 1]]
    homes = homes or [_first_home(record, context)]
    members = located | others or {own[0]: homes[0]}

    epoch, leader = _newest_assignment(stateful_set, context)
    if leader not in members:
        leader = next(iter(members))
    has_leader = state.strategy == "SR"
    return state.but(
        # Stores keep epochs in their data, so these must also grow from one adoption to the next.
        epoch=max(epoch + 1, int(context.now)),
        since=int(context.now),
        leader=leader if has_leader else None,
        confirmed=leader if has_leader else None,
        predecessors=tuple(sorted(members.keys() - {leader})) if has_leader else (),
        members=members,
        absent=(),
        retiring={},
        cleared={},
        restarting=None,
        homes=tuple(homes),
    )


def _first_home(record: Record, context: Context) -> str:
    """Where the user's first pod goes if nothing ties it to a site yet."""
    cloud = context.topology.cloud
    return cloud if cloud and cloud in record.sites else record.leader or min(record.sites, default="")


def _newest_assignment(stateful_set: Obj, context: Context) -> tuple[int, str]:
    """The highest epoch that any replica was told, and its leader."""
    told = (annotations(obj) for obj in _annotated(stateful_set, context.snapshot))
    valid = (found for found in told if found.get(names.EPOCH, "").isdecimal())
    return max(((int(found[names.EPOCH]), replica_at(found.get(names.LEADER, ""))) for found in valid), default=(0, ""))


def _annotated(stateful_set: Obj, snapshot: Snapshot) -> Iterator[Obj]:
    others = siblings(snapshot, stateful_set)
    yield from others.values()
    own = (own_pod_name(stateful_set, ordinal) for ordinal in range(stateful_set["spec"].get("replicas", 1)))
    yield from filter(None, (snapshot.get("Pod", Ref.to(stateful_set).namespace, name) for name in (*own, *others)))


def _locate(stateful_set: Obj, pod_name: str, context: Context) -> str | None:
    """The site of a pod or else of its volumes: empty on a node of no site, and None if it could be anywhere."""
    snapshot, namespace = context.snapshot, Ref.to(stateful_set).namespace
    if node_name := dig(snapshot.get("Pod", namespace, pod_name), "spec", "nodeName"):
        return context.topology.site_of.get(node_name, "")
    reaches = list(volumes.reaches(snapshot, namespace, claim_names(stateful_set, pod_name)))
    return volumes.only_site(reaches, NodeList(list(snapshot.all("Node"))), context.topology)
