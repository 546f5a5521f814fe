"""Find the workloads that no plan could place, so that they do not take the others' plan down with them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set

from edgeplace.cluster.objects import Ref
from edgeplace.findings import Finding
from edgeplace.intake.tenant import Tenant
from edgeplace.model.problem import Collection, Function, Problem, Resources
from edgeplace.model.tables import RESOURCES
from edgeplace.resources.units import format_bytes

Barred = Mapping[Ref, Mapping[str, str]]


def misfits(
    problem: Problem, barred: Barred, tenants: Mapping[Ref, Tenant], unreachable: Set[str]
) -> Iterator[Finding]:
    """Each is judged beside what is pinned or has only one site. What else fails to fit, only a solver can tell."""
    cloud = problem.sites[0].name
    left = {site.name: site.room for site in problem.sites}
    collections = {collection.name: collection for collection in problem.collections}

    def take(site: str, needs: Resources) -> None:
        left[site] = Resources(*(room - need for room, need in zip(left[site], needs, strict=True)))

    def finding(ref: Ref, candidates: Set[str], choices: Iterable[str], needs: Resources) -> Finding | None:
        fitting = [site for site in choices if not _shortage(left[site], needs)]
        if len(fitting) == 1:
            take(fitting[0], needs)
        if fitting:
            return None
        reasons = {site: barred.get(ref, {}).get(site) or _shortage(left[site], needs) for site in sorted(candidates)}
        fix = "Make room at a site that it may use, or loosen its constraints"
        return Finding(ref, "", "FitsNowhere", f"no site can take it: {_summary(reasons)}", fix)

    for collection in problem.collections:
        for site in collection.pinned:
            take(site, collection.needs)
    for collection in problem.collections:
        if collection.pinned or collection.allowed is None or cloud in collection.allowed:
            continue
        ref = Ref.from_key("Collection", collection.name)
        if found := finding(ref, left.keys(), collection.allowed, collection.needs):
            yield found
    # A newcomer must not push out one that is already there.
    functions = {Ref.from_key("Function", function.name): function for function in problem.functions}
    for ref in sorted(functions, key=lambda ref: not tenants[ref].standing.sites):
        function = functions[ref]
        store, candidates = _beside_data(function, collections, cloud)
        if all(sites is None or cloud in sites for sites in (candidates, function.allowed)):
            continue
        candidates = left.keys() if candidates is None else candidates
        choices = candidates if function.allowed is None else function.allowed & candidates
        if store and not choices and candidates <= unreachable:
            cause = f"it must run beside {store} at {min(candidates)}, which has no ready node"
            yield Finding(ref, "", "DataUnreachable", cause, f"Bring that site back, or see the Collection {store}")
        elif tenants[ref].fixed and choices:
            continue
        elif found := finding(ref, candidates, choices, function.needs):
            beside = f"it must run beside {store}, and " if store else ""
            yield Finding(ref, "", found.reason, beside + found.cause, found.fix)


def _beside_data(
    function: Function, collections: Mapping[str, Collection], cloud: str
) -> tuple[str | None, Set[str] | None]:
    """A function's SR collection if that confines it, and to which sites."""
    for access in function.accesses:
        store = collections[access.collection]
        if not store.strong:
            continue
        required = store.pinned | ({cloud} if store.cloud_replica else set())
        if store.pinned_leader and any(access.writes for access in function.accesses):
            return store.name, {store.pinned_leader}
        if len(required) >= store.max_replicas:
            return store.name, required
        if store.allowed is not None:
            return store.name, store.allowed
    return None, None


def _shortage(room: Resources, needs: Resources) -> str:
    for name, has, wants in zip(RESOURCES, room, needs, strict=True):
        if wants > max(has, 0):
            amount = format_bytes(wants) if name in ("storage", "memory") else f"{wants:.0f}{'m' * (name == 'CPU')}"
            return f"it lacks the {name} ({amount})"
    return ""


def _summary(reasons: Mapping[str, str]) -> str:
    parts = []
    for why, count in Counter(reasons.values()).most_common(3):
        site = next(site for site, reason in reasons.items() if reason == why)
        parts.append(f"at {site}{f' and {count - 1} more' if count > 1 else ''}, {why}")
    return "; ".join(parts) or "none is open to it"
