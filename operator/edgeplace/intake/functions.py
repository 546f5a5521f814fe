"""Read each Function with its Deployment, and leave out those that cannot be placed safely."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, dig
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.findings import Finding
from edgeplace.intake import volumes
from edgeplace.intake.collections import ReadCollection
from edgeplace.intake.requests import MEMORY, STANDARD
from edgeplace.intake.survey import ManagedFunction
from edgeplace.intake.tenant import (
    Cluster,
    LeftOutError,
    Tenant,
    contested,
    missing_workload,
    read_specs,
    scaled_to_zero,
)
from edgeplace.intake.tree import NAME_A_SITE
from edgeplace.model.problem import Access, Rates, Resources
from edgeplace.resources.function import FunctionSpec
from edgeplace.resources.parse import fix_for_unknown
from edgeplace.resources.units import shown
from edgeplace.workloads.autoscaler import user_minimum

_FIELD = "spec.deployment"


class ReadFunction(NamedTuple):
    managed: ManagedFunction
    tenant: Tenant
    accesses: tuple[Access, ...]
    demand: Mapping[str, float]


def read_functions(
    cluster: Cluster, collections: Mapping[str, ReadCollection], measured: Rates, findings: list[Finding]
) -> dict[str, ReadFunction]:
    snapshot = cluster.snapshot
    specs = read_specs(snapshot, "Function", FunctionSpec, findings)
    wanted = {ref: Ref("Deployment", ref.namespace, spec.deployment or ref.name) for ref, spec in specs.items()}
    for finding in contested(snapshot, wanted, names.FUNCTION, _FIELD):
        findings.append(finding)
        del specs[finding.subject]
    autoscalers = {_scale_target(found): found for found in snapshot.all("HorizontalPodAutoscaler")}

    functions = {}
    for ref, spec in specs.items():
        deployment, autoscaler = snapshot.get(*wanted[ref]), autoscalers.get(wanted[ref])
        faults = list(_access_faults(cluster, ref, spec, collections))
        tenant = Tenant(ref)
        try:
            if deployment:
                tenant = _tenant(cluster, ref, deployment)
            elif snapshot.live or spec.memory is None:
                raise _no_deployment(ref, wanted[ref], live=snapshot.live)
        except LeftOutError as error:
            faults += error.findings
        faults += _demand_faults(cluster, tenant, spec, is_measured=ref.key in measured)
        findings += faults
        if any(fault.is_error for fault in faults):
            continue
        _size(tenant, spec, deployment, autoscaler, live=snapshot.live)
        if tenant.standing.sites and (spec.paused or dig(deployment, "spec", "paused")):
            tenant.fixed = _paused(ref, spec)
        functions[ref.key] = ReadFunction(
            ManagedFunction(ref, spec, deployment, autoscaler, tenant.pods, tenant.count, tenant.fixed),
            tenant,
            _accesses(ref, spec, collections),
            _demand(cluster, spec, measured.get(ref.key)),
        )
    return functions


def rates_in_status(snapshot: Snapshot) -> Rates:
    """What the operator last measured. It outlasts a restart there, and needs no way to Prometheus."""
    return {
        Ref.to(function).key: {route["from"]: route["rate"] for route in dig(function, "status", "routes", default=())}
        for function in snapshot.all("Function")
        if dig(function, "status", "demandSource") == "Measured"
    }


def collection_left_out(ref: Ref, index: int, collection: str) -> Finding:
    cause = f"Collection {collection} is left out of the plan, so this function is too"
    return Finding(ref, f"spec.access[{index}].collection", "CollectionLeftOut", cause, "Mend that Collection")


def _scale_target(autoscaler: Obj) -> Ref:
    target = dig(autoscaler, "spec", "scaleTargetRef", default={})
    return Ref(target.get("kind", ""), autoscaler["metadata"]["namespace"], target.get("name", ""))


def _no_deployment(ref: Ref, deployment: Ref, *, live: bool) -> LeftOutError:
    if live:
        return missing_workload(ref, _FIELD, deployment)
    cause = f"the function's memory is unknown, since {deployment} is not among the files"
    return LeftOutError(Finding(ref, "spec.memory", "WorkloadNotFound", cause, "Set it, or add the Deployment"))


def _tenant(cluster: Cluster, ref: Ref, deployment: Obj) -> Tenant:
    name = deployment["metadata"]["name"]

    def is_own(owner: Obj) -> bool:
        # A ReplicaSet is named after its Deployment, cut short if need be, and a hash.
        prefix = owner["name"].rpartition("-")[0]
        return owner["kind"] == "ReplicaSet" and (prefix == name or (len(prefix) > 240 and name.startswith(prefix)))

    tenant = cluster.tenant(ref, deployment, is_own)
    if cluster.snapshot.live and deployment["spec"].get("replicas") == 0:
        raise scaled_to_zero(ref, deployment)
    claim_names = [claim["claimName"] for claim in volumes.claims(deployment["spec"]["template"]["spec"]).values()]
    for claim_name in claim_names:
        claim = cluster.snapshot.get("PersistentVolumeClaim", ref.namespace, claim_name)
        if claim is None and cluster.snapshot.live:
            cause = f"its pods mount the claim {claim_name}, which does not exist"
            raise LeftOutError(Finding(ref, _FIELD, "ClaimNotFound", cause, "Create the claim"))
        if claim and volumes.is_single_node(claim):
            cause = f"its pods mount the claim {claim_name}, which only one node can use, so it is left where it is"
            fix = "Use a ReadWriteMany claim, or make it a StatefulSet with a Collection"
            raise LeftOutError(Finding(ref, _FIELD, "SingleNodeVolume", cause, fix))
    tenant.volumes = list(volumes.reaches(cluster.snapshot, ref.namespace, claim_names))
    return tenant


def _size(tenant: Tenant, spec: FunctionSpec, deployment: Obj | None, autoscaler: Obj | None, *, live: bool) -> None:
    usual = tenant.record.adopted_replicas if tenant.record else dig(deployment, "spec", "replicas", default=1)
    tenant.count = max(1, spec.replicas_per_site or (user_minimum(autoscaler) if autoscaler else usual))
    tenant.needs = Resources(*[tenant.count * tenant.pod.get(name, 0) for name in STANDARD])
    # On a cluster the scheduler insists on the requests, whatever the Function says.
    if spec.memory is not None and not (live and spec.memory < tenant.needs.memory):
        tenant.needs = tenant.needs._replace(memory=spec.memory)
        tenant.pod[MEMORY] = spec.memory // tenant.count


def _paused(ref: Ref, spec: FunctionSpec) -> Finding:
    if spec.paused:
        return Finding(ref, "spec.paused", "Paused", "it stays on its sites", "Unset it to let it move", is_error=False)
    cause = "the Deployment's rollouts are paused, so it stays on its sites"
    return Finding(ref, _FIELD, "Paused", cause, "Resume it with kubectl rollout resume", is_error=False)


def _access_faults(
    cluster: Cluster, ref: Ref, spec: FunctionSpec, collections: Mapping[str, ReadCollection]
) -> Iterator[Finding]:
    strong = None
    for index, access in enumerate(spec.access):
        found = collections.get(f"{ref.namespace}/{access.collection}")
        if found is None:
            yield _unusable_collection(cluster, ref, index, access.collection)
        elif found.managed.spec.strategy == "SR":
            if strong:
                cause = f"both {strong} and {access.collection} are SR, and a function can run beside only one"
                fix = "Make one of them ER, or split the function"
                yield Finding(ref, f"spec.access[{index}].collection", "TwoStrongCollections", cause, fix)
            strong = strong or access.collection


def _unusable_collection(cluster: Cluster, ref: Ref, index: int, name: str) -> Finding:
    if cluster.snapshot.get("Collection", ref.namespace, name):
        return collection_left_out(ref, index, f"{ref.namespace}/{name}")
    fix = fix_for_unknown(name, cluster.collection_names.get(ref.namespace, ()), "Create it, or remove this access")
    cause = f"there is no Collection {shown(name)} in the namespace {ref.namespace}"
    return Finding(ref, f"spec.access[{index}].collection", "CollectionNotFound", cause, fix)


def _demand_faults(cluster: Cluster, tenant: Tenant, spec: FunctionSpec, *, is_measured: bool) -> Iterator[Finding]:
    topology = cluster.topology
    for index, entry in enumerate(spec.demand):
        if topology.site_named(entry.site) or entry.site in topology.dropped:
            continue
        fix = fix_for_unknown(entry.site, topology.nodes, NAME_A_SITE)
        # A function that stands at a site which has been removed has to be moved, not left there.
        is_stranded = any(site not in topology.nodes for site in tenant.standing.sites)
        yield Finding(
            tenant.ref,
            f"spec.demand[{index}].site",
            "UnknownSite",
            f"no node has the label {topology.site_label}={entry.site}",
            fix,
            is_error=not (is_measured or is_stranded),
        )


def _accesses(ref: Ref, spec: FunctionSpec, collections: Mapping[str, ReadCollection]) -> tuple[Access, ...]:
    accesses = []
    for access in spec.access:
        name = f"{ref.namespace}/{access.collection}"
        size = collections[name].managed.spec.size if access.fetch_size is None else access.fetch_size
        accesses.append(Access(name, access.mode == "Write", size))
    return tuple(accesses)


def _demand(cluster: Cluster, spec: FunctionSpec, measured: Mapping[str, float] | None) -> dict[str, float]:
    """A site that is lost or cordoned is still a source. One that is not in the tree cannot be."""
    demand: dict[str, float] = {}
    for name, rate in ((entry.site, entry.rate) for entry in spec.demand) if measured is None else measured.items():
        if 0 < rate < math.inf and (site := cluster.topology.site_named(name)):
            demand[site] = demand.get(site, 0) + rate
    return dict(sorted(demand.items()))
