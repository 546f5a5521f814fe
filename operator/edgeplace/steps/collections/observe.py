"""Gather a Collection's replicas from a snapshot, and work out which of them its target wants."""

import re
from contextlib import suppress
from dataclasses import dataclass

from edgeplace import names
from edgeplace.agent.client import Endpoint
from edgeplace.agent.contract import Assignment, ContractError, Report, replica_at
from edgeplace.cluster.objects import Obj, Ref, annotations, dig, is_ready, labels
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.steps.collections.adoption import sibling_site, siblings
from edgeplace.steps.collections.context import Context
from edgeplace.steps.collections.store import Replica, Store
from edgeplace.steps.collections.template import digest, pinned, replica_template
from edgeplace.workloads.record import Record, UnreadableRecordError, read_record
from edgeplace.workloads.store import State, own_pod_name, read_state

_MAX_SET_NAME = 52  # its pods get a label that holds the name and a hash


@dataclass(frozen=True)
class Target:
    replicas: dict[str, str]  # their sites, by name
    leader: str | None


def planned(stateful_set: Obj, record: Record, state: State, keep_cloud: bool, context: Context) -> Target:
    """One replica at each recorded site. The user's own pods serve as far as they can: only the last can be removed."""
    topology = context.topology
    sites = set(map(topology.current_name, record.sites)) or set(state.members.values())
    if keep_cloud:
        sites |= {site for site in state.members.values() if site == topology.cloud}
    existing = {sibling_site(found, context): name for name, found in siblings(context.snapshot, stateful_set).items()}

    chosen: dict[str, str] = {}
    for ordinal, site in enumerate(state.homes):
        name = own_pod_name(stateful_set, ordinal)
        if site not in sites or site in chosen or (site in existing and name not in state.members):
            break
        chosen[site] = name
    for site in sorted(sites - chosen.keys()):
        chosen[site] = existing.get(site) or f"{sibling_name(Ref.to(stateful_set).name, site)}-0"
    leader = chosen.get(topology.current_name(record.leader or ""), state.leader)
    return Target({name: site for site, name in chosen.items()}, leader)


def as_it_stands(state: State) -> Target:
    return Target(state.members, state.leader)


def handed_back(stateful_set: Obj, record: Record, state: State) -> Target:
    homes = state.homes[: max(record.user_replicas, 1)]
    replicas = {own_pod_name(stateful_set, ordinal): site for ordinal, site in enumerate(homes)}
    return Target(replicas, own_pod_name(stateful_set, 0))


def sibling_name(name: str, site: str) -> str:
    plain = f"{name}-{site}"
    if len(plain) <= _MAX_SET_NAME and re.fullmatch("[a-z0-9-]+", plain):
        return plain
    suffix = f"-{digest(plain)}"
    return re.sub("[^a-z0-9-]", "-", plain.lower())[: _MAX_SET_NAME - len(suffix)] + suffix


def observe(subject: Ref, stateful_set: Obj, record: Record, state: State, target: Target, context: Context) -> Store:
    snapshot, topology = context.snapshot, context.topology
    own = {own_pod_name(stateful_set, ordinal): ordinal for ordinal in range(len(state.homes))}
    others = siblings(snapshot, stateful_set)
    sites = dict.fromkeys(state.cleared, "") | target.replicas | state.members
    sites |= {name: sibling_site(found, context) for name, found in others.items()}
    sites |= {name: state.homes[ordinal] for name, ordinal in own.items()}

    template, replicas = replica_template(stateful_set, state), {}
    for name in (*own, *sorted(sites.keys() - own.keys())):
        owner = stateful_set if name in own else others.get(name)
        is_foreign = owner is None and snapshot.get("StatefulSet", subject.namespace, name.removesuffix("-0"))
        pod = None if is_foreign else snapshot.get("Pod", subject.namespace, name)
        node, site = _node_of(pod, snapshot), sites[name]
        reachable = is_ready(node) if node else site not in topology.unready_since
        report = _report(name, pod, state, context) if reachable else Report.missing(name, "its node is not ready")
        replicas[name] = Replica(
            name=name,
            site=site,
            ordinal=own.get(name),
            stateful_set=owner,
            template=pinned(template, owner, state.homes if name in own else [site], topology),
            pod=pod,
            node=node,
            report=report,
            wanted=name in target.replicas,
            reachable=reachable,
        )

    leader = replicas.get(target.leader or "") if state.strategy == "SR" else None
    return Store(subject, stateful_set, record, state, template, replicas, leader, context)


def agents(snapshot: Snapshot) -> dict[str, Endpoint]:
    """The agents to poll, by their pods' uids."""
    endpoints = {}
    for stateful_set in snapshot.all("StatefulSet"):
        state = None
        with suppress(UnreadableRecordError):  # which the steps of that collection report
            state = read_state(read_record(stateful_set)) if names.COLLECTION in labels(stateful_set) else None
        if state is None or state.agent.type == "Readiness":
            continue
        own = (own_pod_name(stateful_set, ordinal) for ordinal in range(len(state.homes)))
        for name in (*own, *siblings(snapshot, stateful_set)):
            pod = snapshot.get("Pod", Ref.to(stateful_set).namespace, name)
            node = _node_of(pod, snapshot)
            if pod and node and is_ready(node) and (ip := dig(pod, "status", "podIP")):
                endpoints[pod["metadata"]["uid"]] = Endpoint(name, ip, state.agent.port)
    return endpoints


def _node_of(pod: Obj | None, snapshot: Snapshot) -> Obj | None:
    return snapshot.get("Node", "", dig(pod, "spec", "nodeName", default=""))


def _report(name: str, pod: Obj | None, state: State, context: Context) -> Report:
    if pod is None:
        return Report.missing(name, "it has no pod")
    if not pod["spec"].get("nodeName"):
        return Report.missing(name, "its pod is not scheduled")
    if state.agent.type == "Readiness":
        return _taken_on_trust(name, pod)
    return context.reports.get(pod["metadata"]["uid"]) or Report.missing(name, "its pod is not running")


def _taken_on_trust(name: str, pod: Obj) -> Report:
    """With no agent to ask, a ready pod has done all that it was told."""
    told = None
    with suppress(ContractError):
        told = Assignment.from_annotations(annotations(pod))
    if told is None or not is_ready(pod):
        return Report(name, problem="its pod is not ready")
    held_by = tuple(map(replica_at, told.peers))
    return Report(name, told.epoch, told.role, (), caught_up=True, retiring=told.retiring, held_by=held_by)
