"""Read each Collection with its StatefulSet, and find where its data stands and whether it may move."""

from collections.abc import Iterator
from typing import NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, dig
from edgeplace.findings import Finding
from edgeplace.intake import volumes
from edgeplace.intake.requests import STANDARD, STORAGE, amounts, largest, pod_requests, total
from edgeplace.intake.survey import ManagedCollection
from edgeplace.intake.tenant import (
    Cluster,
    LeftOutError,
    Tenant,
    contested,
    missing_workload,
    read_specs,
    scaled_to_zero,
    unreadable,
)
from edgeplace.model.layout import Spot
from edgeplace.model.problem import Resources
from edgeplace.resources.collection import CollectionSpec
from edgeplace.workloads.record import UnreadableRecordError
from edgeplace.workloads.store import (
    added_requests,
    claim_names,
    claim_templates,
    confirmed_leader,
    own_pod_name,
    restart_loses_data,
)

_FIELD = "spec.statefulSet"
_MAX_ORDINALS = 100  # whose claims are looked up while their pods are gone


class ReadCollection(NamedTuple):
    managed: ManagedCollection
    tenant: Tenant


def read_collections(cluster: Cluster, findings: list[Finding]) -> dict[str, ReadCollection]:
    snapshot = cluster.snapshot
    specs = read_specs(snapshot, "Collection", CollectionSpec, findings)
    wanted = {ref: Ref("StatefulSet", ref.namespace, spec.stateful_set or ref.name) for ref, spec in specs.items()}
    for finding in contested(snapshot, wanted, names.COLLECTION, _FIELD):
        findings.append(finding)
        del specs[finding.subject]

    collections = {}
    for ref, spec in specs.items():
        stateful_set = snapshot.get(*wanted[ref])
        try:
            if snapshot.live and not stateful_set:
                raise missing_workload(ref, _FIELD, wanted[ref])
            tenant = _tenant(cluster, ref, spec, stateful_set) if stateful_set else Tenant(ref)
        except LeftOutError as error:
            findings += error.findings
            continue
        tenant.pod[STORAGE] = spec.size
        tenant.needs = Resources(*[tenant.pod.get(name, 0) for name in STANDARD])
        managed = ManagedCollection(ref, spec, stateful_set, tenant.pods, tenant.fixed)
        collections[ref.key] = ReadCollection(managed, tenant)
    return collections


def _tenant(cluster: Cluster, ref: Ref, spec: CollectionSpec, stateful_set: Obj) -> Tenant:
    live = cluster.snapshot.live
    tenant = cluster.tenant(ref, stateful_set, lambda owner: owner["kind"] == "StatefulSet")
    if live and stateful_set["spec"].get("replicas") == 0 and not tenant.record:
        raise scaled_to_zero(ref, stateful_set)
    shared = [claim["claimName"] for claim in _shared_claims(stateful_set)]
    tenant.volumes = list(volumes.reaches(cluster.snapshot, ref.namespace, shared))

    sites = list(_replica_sites(cluster, stateful_set, tenant))
    immovable = _immovable(ref, spec, stateful_set, tenant) if live else None
    leader = sites[0] if sites and spec.strategy == "SR" else None
    if spec.strategy == "SR" and not immovable:
        leader = _confirmed_leader(cluster, ref, stateful_set) or leader
    tenant.running = Spot(tuple(sorted({*sites, *filter(None, [leader])})), leader)

    if not immovable and (sidecar := added_requests(spec.agent, stateful_set["spec"]["template"]["spec"])):
        with_agent = total([pod_requests(stateful_set["spec"]["template"]["spec"]), amounts(sidecar)])
        tenant.pod = largest([tenant.pod, with_agent])
    if immovable:
        if not sites:
            cause = f"{immovable.cause}; but it has no pod or volume on a node of any site"
            raise LeftOutError(Finding(ref, immovable.field, immovable.reason, cause, immovable.fix))
        # Nothing holds such a store to a recorded target, so where it runs is all that counts.
        tenant.fixed, tenant.recorded = immovable, tenant.recorded and tenant.running
    elif tenant.standing.sites:
        tenant.fixed = _held(cluster, spec, tenant)
    return tenant


def _confirmed_leader(cluster: Cluster, ref: Ref, stateful_set: Obj) -> str | None:
    try:
        site = cluster.topology.current_name(confirmed_leader(stateful_set) or "")
    except UnreadableRecordError as error:
        raise unreadable(ref, stateful_set, error) from None
    return site if site in cluster.topology.nodes else None


def _shared_claims(stateful_set: Obj) -> list[Obj]:
    """The claims that every replica would mount. A claim template overrides the volume of its name."""
    templated = claim_templates(stateful_set)
    mounted = volumes.claims(stateful_set["spec"]["template"]["spec"])
    return [claim for name, claim in mounted.items() if name not in templated]


def _replica_sites(cluster: Cluster, stateful_set: Obj, tenant: Tenant) -> Iterator[str]:
    """Where each replica's pod runs, or else where its volume is. The user's own come first, by ordinal."""
    count = min(dig(stateful_set, "spec", "replicas", default=1), _MAX_ORDINALS)
    pods = {pod["metadata"]["name"]: pod for pod in tenant.pods}
    for pod_name in dict.fromkeys([*(own_pod_name(stateful_set, ordinal) for ordinal in range(count)), *sorted(pods)]):
        if pod_name in pods and (site := cluster.topology.site_of_pod(pods[pod_name])):
            yield site
            continue
        own = volumes.reaches(cluster.snapshot, tenant.ref.namespace, claim_names(stateful_set, pod_name))
        if site := volumes.only_site([*own, *tenant.volumes], cluster.nodes, cluster.topology):
            yield site


def _immovable(ref: Ref, spec: CollectionSpec, stateful_set: Obj, tenant: Tenant) -> Finding | None:
    """Why this store cannot be moved safely at all."""
    if spec.agent is None:
        cause = "with no agent nothing says that the store replicates, so the data stays where it is"
        fix = "To let it move, set agent.type to Redis, Custom or Readiness"
        return Finding(ref, "spec.agent", "NoAgent", cause, fix, is_error=False)
    if shared := [claim["claimName"] for claim in _shared_claims(stateful_set) if not claim.get("readOnly")]:
        cause = f"all replicas would write to the one claim {shared[0]}, so the data stays where it is"
        fix = "To let it move, give the StatefulSet volumeClaimTemplates"
        return Finding(ref, _FIELD, "SharedVolume", cause, fix, is_error=False)
    if spec.agent.type == "Redis" and spec.strategy == "ER":
        cause = "Redis has one writer and cannot replicate under ER, so the data stays where it is"
        return Finding(ref, "spec.strategy", "RedisNeedsLeader", cause, "To let it move, write SR", is_error=False)
    if restart_loses_data(stateful_set, spec, tenant.pods):
        cause = "its data is not on a persistent claim and would not survive the restart that adds the agent"
        fix = "To let it move, have the store save to a volume of its volumeClaimTemplates"
        return Finding(ref, _FIELD, "NoPersistentClaim", cause, fix, is_error=False)
    return None


def _held(cluster: Cluster, spec: CollectionSpec, tenant: Tenant) -> Finding | None:
    """Why a store that can move must not do so now."""
    if spec.paused:
        cause, fix = "its replicas and its leader stay where they are", "Unset it to let them move"
        return Finding(tenant.ref, "spec.paused", "Paused", cause, fix, is_error=False)
    sites = tenant.running.sites or tenant.standing.sites
    if all(site in cluster.topology.unready_since for site in sites):
        cause = f"no replica is left to copy from, since {', '.join(sites)} has no ready node"
        return Finding(tenant.ref, "", "ReplicasUnreachable", cause, "Bring a node there back", is_error=False)
    return None
