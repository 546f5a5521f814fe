"""The two Services by which functions find their data: `-leader`, and `-nearest` with its own EndpointSlice."""

from typing import NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, dig, labels
from edgeplace.cluster.snapshot import KINDS, Snapshot
from edgeplace.findings import Hold
from edgeplace.phrases import some
from edgeplace.steps.collections.store import LEADS, Replica, Store
from edgeplace.steps.collections.template import digest, ports
from edgeplace.steps.step import Write, create, delete, update

SERVICE_OF = f"{names.GROUP}/service-of"  # label of both, and of the slice: the user's StatefulSet
_SLICE_MANAGER = {"endpointslice.kubernetes.io/managed-by": names.GROUP}
_MAX_HINTS = 8  # the API server's limit for one endpoint
_MAX_NAME = 63


class Services(NamedTuple):
    writes: list[Write]
    problem: Hold | None


def services(store: Store) -> Services:
    offered = ports(store.template, store.state.agent)
    if not offered:
        fix = "Declare a containerPort on the store's container, or set spec.agent.storePort"
        return Services([], Hold("NoPort", f"There are no Services, since the store's port is not known. {fix}."))
    hints, left_over = _hints(store)
    spec = {"ports": [port | {"targetPort": port["port"]} for port in offered]}
    wanted = [_object(store, "Service", "nearest", {"spec": spec}), _slice(store, offered, hints)]
    if store.state.strategy == "SR":
        wanted.insert(0, _object(store, "Service", "leader", {"spec": spec | {"selector": {LEADS: store.name}}}))

    writes, problem = [], None
    if left_over:
        why = f"Kubernetes sends at most {_MAX_HINTS} nodes to one replica, so these use any: {some(left_over)}"
        problem = Hold("TooManyNodes", f"{why}. Raise spec.maxReplicas, or accept slower reads there.")
    refs = [Ref.to(obj) for obj in wanted]
    existing = {Ref.to(obj): obj for obj in managed(store.context.snapshot, store.stateful_set)}
    taken = {ref.name for ref in refs if ref not in existing and store.context.snapshot.get(*ref)}
    for ref, obj in zip(refs, wanted, strict=True):
        if ref.name in taken:
            problem = Hold("NameTaken", f"The Service {ref.name} is not edgeplace's. Delete or rename it.")
        elif ref in existing:
            writes += update(existing[ref], _merged(existing[ref], obj))
        else:
            writes.append(create(obj))
    return Services(writes + [delete(obj) for ref, obj in existing.items() if ref not in refs], problem)


def managed(snapshot: Snapshot, stateful_set: Obj) -> list[Obj]:
    """Kubernetes copies a Service's labels to the slices that it keeps itself, and those are not ours."""
    own = Ref.to(stateful_set)
    ours = {SERVICE_OF: own.name}
    slices = snapshot.labelled("EndpointSlice", own.namespace, ours | _SLICE_MANAGER)
    return [*slices, *snapshot.labelled("Service", own.namespace, ours)]


def _object(store: Store, kind: str, suffix: str, body: Obj) -> Obj:
    name = f"{store.subject.name}-{suffix}"
    if len(name) > _MAX_NAME or "." in name:
        name = f"{store.subject.name.replace('.', '-')[:46]}-{digest(store.subject.name)}-{suffix}"
    owner = {"apiVersion": "apps/v1", "kind": "StatefulSet", "name": store.name}
    metadata = {
        "namespace": store.subject.namespace,
        "name": name,
        "labels": {names.COLLECTION: store.subject.name, SERVICE_OF: store.name},
        "ownerReferences": [owner | {"uid": store.stateful_set["metadata"]["uid"]}],
    }
    return {"apiVersion": KINDS[kind].api_version, "kind": kind, "metadata": metadata, **body}


def _merged(existing: Obj, wanted: Obj) -> Obj:
    """Keep what the API server and others have added."""
    metadata = existing["metadata"] | wanted["metadata"] | {"labels": labels(existing) | labels(wanted)}
    merged = existing | wanted | {"metadata": metadata}
    if "spec" in wanted:
        merged["spec"] = existing["spec"] | wanted["spec"]
    elif not wanted["endpoints"] and not existing.get("endpoints"):
        merged["endpoints"] = existing.get("endpoints")  # the API server turns an empty list into null
    return merged


def _slice(store: Store, offered: list[Obj], hints: dict[str, list[str]]) -> Obj:
    endpoints = [
        {
            "addresses": [dig(replica.pod, "status", "podIP")],
            "conditions": {"ready": True},
            "nodeName": _node_name(replica),
            "hints": {"forNodes": [{"name": node} for node in sorted(hints[replica.name])]},
        }
        for replica in _serving(store)
    ]
    # The family cannot be changed later, so it is taken from a node, which has an address before any pod does.
    node = next(iter(store.context.snapshot.all("Node")), None)
    addresses = dig(node, "status", "addresses", default=())
    address = next((found["address"] for found in addresses if found["type"] == "InternalIP"), "")
    body = {"addressType": "IPv6" if ":" in address else "IPv4", "ports": offered, "endpoints": endpoints}
    endpoint_slice = _object(store, "EndpointSlice", "nearest", body)
    service = {"kubernetes.io/service-name": endpoint_slice["metadata"]["name"]}
    endpoint_slice["metadata"]["labels"] |= service | _SLICE_MANAGER
    return endpoint_slice


def _hints(store: Store) -> tuple[dict[str, list[str]], list[str]]:
    """The nodes that each replica serves, and the nodes that had to be left out.

    Hints count only if every endpoint has one, so each begins with its own node. The busiest sites come next.
    """
    serving = _serving(store)
    hints = {replica.name: [_node_name(replica)] for replica in serving}
    at_site = {replica.site: replica for replica in sorted(serving, key=lambda found: found.wanted)}
    rates = {(site, site): 0.0 for site in at_site} | dict(store.usage.calls)
    done, left_over = set(), []
    for site, provider in sorted(rates, key=lambda pair: (-rates[pair], pair)):
        if site in done or (replica := at_site.get(site) or at_site.get(provider)) is None:
            continue
        done.add(site)
        for node in sorted(found["metadata"]["name"] for found in store.context.topology.nodes.get(site, ())):
            if node in hints[replica.name]:
                continue
            if len(hints[replica.name]) < _MAX_HINTS:
                hints[replica.name].append(node)
            elif rates[site, provider]:
                left_over.append(node)
    return hints, sorted(left_over)


def _serving(store: Store) -> list[Replica]:
    return [replica for replica in store.members if store.serves(replica) and dig(replica.pod, "status", "podIP")]


def _node_name(replica: Replica) -> str:
    return str(dig(replica.pod, "spec", "nodeName"))
