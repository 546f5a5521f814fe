"""Survey a snapshot: read the tree and the workloads, find each site's room, and put the problem together.

One bad object never stops the others. It gets a finding, and its pods count as any other pods do.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from types import MappingProxyType

from edgeplace.cluster.objects import Ref
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.findings import Finding
from edgeplace.intake.collections import ReadCollection, read_collections
from edgeplace.intake.feasibility import misfits
from edgeplace.intake.fit import Fit, Fitter
from edgeplace.intake.functions import ReadFunction, collection_left_out, read_functions
from edgeplace.intake.neighbours import Neighbours
from edgeplace.intake.room import Supply, unstated_room
from edgeplace.intake.survey import Survey
from edgeplace.intake.tenant import Cluster, Tenant, read_specs
from edgeplace.intake.topology import Topology
from edgeplace.intake.tree import Tree, read_tree
from edgeplace.model.layout import Layout, Spot
from edgeplace.model.problem import Collection, Function, Problem, Rates, Resources
from edgeplace.resources.policy import PolicySpec

Functions = dict[str, ReadFunction]
Collections = dict[str, ReadCollection]


def survey(
    snapshot: Snapshot, *, now: float, measured: Rates = MappingProxyType({}), without: Iterable[Finding] = ()
) -> Survey:
    """`measured` replaces the declared demand of the functions that it has.

    `without` leaves out the subjects of those findings, such as a workload for which a solver found no place.
    """
    findings: list[Finding] = []
    policy = read_policy(snapshot, findings)
    tree = read_tree(snapshot, policy, now)
    findings += tree.findings
    cluster = Cluster(snapshot, tree.topology)
    collections = read_collections(cluster, findings)
    functions = read_functions(cluster, collections, measured, findings)
    if not tree.sites:
        return Survey(policy, tree.topology, None, {}, {}, Layout(), Layout(), {}, {}, findings)
    findings += unstated_room(tree)

    # A workload that is left out turns into other pods, which takes room, which may leave out another.
    neighbours = Neighbours(snapshot, cluster.nodes, cluster.scheduled)
    rejections = list(without)
    while True:
        findings += _leave_out(rejections, functions, collections)
        result, rejections = _attempt(cluster, tree, neighbours, policy, functions, collections, now)
        if not rejections:
            return replace(result, findings=[*findings, *result.findings])


def read_policy(snapshot: Snapshot, findings: list[Finding]) -> PolicySpec:
    """A policy that cannot be read may have asked for anything, so nothing is changed in its name."""
    if spec := read_specs(snapshot, POLICY.kind, PolicySpec, findings).get(POLICY):
        return spec
    return PolicySpec(mode="DryRun") if snapshot.get(*POLICY) else PolicySpec()


def _leave_out(rejections: Iterable[Finding], functions: Functions, collections: Collections) -> Iterator[Finding]:
    count = len(collections)
    for finding in rejections:
        among = functions if finding.subject.kind == "Function" else collections
        if finding.subject.key in among:
            del among[finding.subject.key]
            yield finding
    for name, function in list(functions.items()) if len(collections) < count else ():
        for index, access in enumerate(function.accesses):
            if access.collection not in collections:
                del functions[name]
                yield collection_left_out(function.tenant.ref, index, access.collection)
                break


def _attempt(
    cluster: Cluster,
    tree: Tree,
    neighbours: Neighbours,
    policy: PolicySpec,
    functions: Functions,
    collections: Collections,
    now: float,
) -> tuple[Survey, list[Finding]]:
    """The survey of these workloads, and the findings for those of them that must be left out."""
    topology = tree.topology
    tenants = [*(read.tenant for read in collections.values()), *(read.tenant for read in functions.values())]
    supply = Supply(cluster, tree, tenants, now=now, grace=policy.lost_site_grace)
    fitter = Fitter(cluster, neighbours, supply, now)
    fits = {tenant: _fixed_fit(tenant, topology, fitter.fit(tenant)) for tenant in tenants}
    stores = [_collection(read, fits[read.tenant], topology) for read in collections.values()]
    calls = [_function(read, fits[read.tenant]) for read in functions.values()]

    pinned = [(store.pinned, store.needs) for store in stores if store.pinned]
    pinned += (
        (fits[read.tenant].allowed or frozenset(), read.tenant.needs)
        for read in functions.values()
        if read.tenant.fixed
    )
    ceilings = fitter.ceilings()
    rooms = _making_room_for(pinned, supply.rooms(ceilings))
    problem = Problem([replace(site, room=rooms[site.name]) for site in tree.sites], stores, calls)
    barred = {tenant.ref: fit.barred for tenant, fit in fits.items() if fit.barred}

    rejections = []
    if cluster.snapshot.live:  # from files, it is the solver that says so
        rejections = [
            _no_cloud_copy(read.tenant.ref, fits[read.tenant])
            for read, store in zip(collections.values(), stores, strict=True)
            if store.cloud_replica and store.allowed is not None and topology.cloud not in store.allowed
        ] or list(misfits(problem, barred, {tenant.ref: tenant for tenant in tenants}, topology.unready_since.keys()))
    return Survey(
        policy=policy,
        topology=topology,
        problem=problem,
        functions={name: read.managed for name, read in functions.items()},
        collections={name: read.managed for name, read in collections.items()},
        recorded=_layout(tenants, lambda tenant: tenant.recorded),
        running=_layout(tenants, lambda tenant: tenant.running),
        free=supply.free(ceilings),
        barred=barred,
        findings=[tenant.fixed for tenant in tenants if tenant.fixed],
    ), rejections


def _fixed_fit(tenant: Tenant, topology: Topology, fit: Fit) -> Fit:
    if not tenant.fixed:
        return fit
    sites = frozenset(site for site in tenant.standing.sites if site in topology.nodes)
    barred = dict.fromkeys(topology.nodes.keys() - sites, f"it stays where it is ({tenant.fixed.reason})")
    return Fit(sites, barred, None)


def _function(read: ReadFunction, fit: Fit) -> Function:
    execution_ms = round(1000 * read.managed.spec.execution_time, 6)
    return Function(read.tenant.ref.key, execution_ms, read.tenant.needs, read.accesses, read.demand, fit.allowed)


def _collection(read: ReadCollection, fit: Fit, topology: Topology) -> Collection:
    spec, tenant, cloud = read.managed.spec, read.tenant, str(topology.cloud)
    strong, allowed = spec.strategy == "SR", fit.allowed
    if tenant.fixed and allowed:
        leader = tenant.standing.leader or tenant.running.leader
        return Collection(
            name=tenant.ref.key,
            strong=strong,
            needs=tenant.needs,
            max_replicas=len(allowed),
            cloud_replica=spec.cloud_replica and cloud in allowed,
            allowed=allowed,
            pinned=allowed,
            pinned_leader=(leader if leader in allowed else min(allowed)) if strong else None,
        )

    # A leader that is cut off may still be taking writes, so only its collection's own steps may replace it.
    # Once they have, or if the site that was to take over has failed, the plan follows the confirmed leader.
    is_in_doubt = any(spot.leader in topology.unready_since for spot in (tenant.running, tenant.standing))
    leader = tenant.running.leader if is_in_doubt else None
    pinned = frozenset([leader] if leader else ())
    # The cloud copy never goes, whatever has become of the cloud's nodes.
    has_cloud = spec.cloud_replica and (not fit.cloud_bar or cloud in tenant.running.sites)
    required = pinned | ({cloud} if has_cloud else set())
    if allowed is not None and not required <= allowed:
        allowed |= required
    most = max(spec.max_replicas, len(required))
    return Collection(tenant.ref.key, strong, tenant.needs, most, spec.cloud_replica, allowed, pinned, leader)


def _making_room_for(
    pinned: Iterable[tuple[frozenset[str], Resources]], rooms: dict[str, Resources]
) -> dict[str, Resources]:
    """What cannot move always fits where it is, or there would be no plan for anything else."""
    taken: dict[str, list[Resources]] = {}
    for sites, needs in pinned:
        for site in sites:
            taken.setdefault(site, []).append(needs)
    for site, parts in taken.items():
        rooms[site] = Resources(*map(max, rooms[site], map(sum, zip(*parts, strict=True))))
    return rooms


def _no_cloud_copy(ref: Ref, fit: Fit) -> Finding:
    fix = "Let its pods run on a cloud node, or set this to false"
    return Finding(ref, "spec.cloudReplica", "FitsNowhere", f"the cloud cannot take its copy: {fit.cloud_bar}", fix)


def _layout(tenants: Iterable[Tenant], spot_of: Callable[[Tenant], Spot | None]) -> Layout:
    spots: dict[str, dict[str, Spot]] = {"Function": {}, "Collection": {}}
    for tenant in tenants:
        if (spot := spot_of(tenant)) and spot.sites:
            spots[tenant.ref.kind][tenant.ref.key] = spot
    return Layout(spots["Function"], spots["Collection"])
