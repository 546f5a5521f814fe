"""What functions and collections have in common: a workload with a pod template, pods and a record."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from edgeplace.cluster.objects import Obj, Ref, dig, is_active, labels
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.findings import Finding
from edgeplace.intake.nodes import NodeList
from edgeplace.intake.requests import PODS, Amounts, largest, pod_requests
from edgeplace.intake.topology import Topology
from edgeplace.model.layout import NOWHERE, Spot
from edgeplace.model.problem import Resources
from edgeplace.resources.parse import SpecT, parse_spec
from edgeplace.workloads.pin import unpin
from edgeplace.workloads.record import Record, UnreadableRecordError, read_record


class LeftOutError(Exception):
    """A function or collection cannot be in the plan. Its pods stay as they are."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings


@dataclass(slots=True, eq=False)
class Tenant:
    """A function or collection, as far as finding room for it goes."""

    ref: Ref
    template: Obj | None = None  # as its user wrote it
    record: Record | None = None
    pods: Sequence[Obj] = ()
    pod: Amounts = field(default_factory=lambda: {PODS: 1})  # what each pod needs of its node
    count: int = 1  # pods at each site
    needs: Resources = Resources()  # noqa: RUF009 (it is immutable)
    volumes: Sequence[tuple[str, Obj]] = ()  # each claim that all its pods mount, with the nodes that reach it
    running: Spot = NOWHERE
    recorded: Spot | None = None
    fixed: Finding | None = None  # why it stays where it stands

    @property
    def standing(self) -> Spot:
        return self.recorded if self.recorded and self.recorded.sites else self.running


class Cluster:
    """A snapshot, with what every workload's reading looks up in it."""

    def __init__(self, snapshot: Snapshot, topology: Topology) -> None:
        self.snapshot = snapshot
        self.topology = topology
        self.nodes = NodeList([node for nodes in topology.nodes.values() for node in nodes])
        self.scheduled = [pod for pod in snapshot.all("Pod") if is_active(pod) and pod["spec"].get("nodeName")]
        self.requests = {id(pod): pod_requests(pod["spec"], pod.get("status")) for pod in self.scheduled}
        self.collection_names: dict[str, list[str]] = defaultdict(list)  # by namespace
        for collection in snapshot.all("Collection"):
            self.collection_names[collection["metadata"]["namespace"]].append(collection["metadata"]["name"])
        self._dropped_site_of = {
            node["metadata"]["name"]: site for site, nodes in topology.dropped.items() for node in nodes
        }

    def tenant(self, ref: Ref, workload: Obj, is_own: Callable[[Obj], bool]) -> Tenant:
        """`is_own` tells its pods by their controller, from others that its selector happens to select."""
        try:
            record, template = read_record(workload), _as_written(workload["spec"]["template"])
        except UnreadableRecordError as error:
            raise unreadable(ref, workload, error) from None
        selected = self.snapshot.select("Pod", ref.namespace, workload["spec"].get("selector"))
        pods = [pod for pod in selected if is_active(pod) and all(map(is_own, controllers(pod)))]
        # Admission may add to a template: default requests, a mesh's sidecar, a runtime's overhead.
        admitted = (self.requests[id(pod)] for pod in pods if id(pod) in self.requests)
        tenant = Tenant(ref, template, record, pods, largest([pod_requests(template["spec"]), *admitted]))
        tenant.running = Spot(tuple(sorted({site for pod in pods if (site := self.topology.site_of_pod(pod))})))
        if record:
            rename = self.topology.current_name
            tenant.recorded = Spot(
                tuple(sorted(set(map(rename, record.sites)))), record.leader and rename(record.leader)
            )
        self._check_labels(tenant)
        return tenant

    def _check_labels(self, tenant: Tenant) -> None:
        if not self.topology.dropped or not self.topology.cloud:
            return
        sites = {self._dropped_site_of.get(pod["spec"].get("nodeName")) for pod in tenant.pods}
        if bad := [site for site in (*sites, *tenant.standing.sites) if site in self.topology.dropped]:
            cause = f"it stays as it is, since its site {min(filter(None, bad))} is at or below a bad node label"
            fix = "Mend the label that `edgeplace check` names"
            raise LeftOutError(Finding(tenant.ref, "", "SiteMislabelled", cause, fix))


def controllers(obj: Obj) -> list[Obj]:
    return [owner for owner in obj["metadata"].get("ownerReferences") or () if owner.get("controller")]


def read_specs(snapshot: Snapshot, kind: str, model: type[SpecT], findings: list[Finding]) -> dict[Ref, SpecT]:
    """The valid resources of a kind, in the order of their names, so that the order of files makes no difference."""
    specs = {}
    for ref, obj in sorted((Ref.to(obj), obj) for obj in snapshot.all(kind)):
        spec, faults = parse_spec(model, obj)
        findings += faults
        if spec:
            specs[ref] = spec
    return specs


def contested(snapshot: Snapshot, wanted: Mapping[Ref, Ref], label: str, field: str) -> Iterator[Finding]:
    """Where resources name one workload, the one that has adopted it keeps it, or else the oldest."""
    rivals: dict[Ref, list[Ref]] = defaultdict(list)
    for ref, workload in wanted.items():
        rivals[workload].append(ref)
    for workload, refs in rivals.items():
        if len(refs) > 1:
            keeper = _keeper(snapshot, workload, refs, label)
            cause, fix = (
                f"{keeper} already places {workload}",
                f"Delete one of the two, or name another {workload.kind}",
            )
            yield from (Finding(ref, field, "WorkloadTaken", cause, fix) for ref in refs if ref != keeper)


def _keeper(snapshot: Snapshot, workload: Ref, rivals: Iterable[Ref], label: str) -> Ref:
    found = snapshot.get(*workload)
    adopter = labels(found).get(label) if found else None

    def rank(ref: Ref) -> tuple[bool, str]:
        return ref.name != adopter, str(dig(snapshot.get(*ref), "metadata", "creationTimestamp", default="never"))

    return min(rivals, key=rank)


def missing_workload(ref: Ref, field: str, workload: Ref) -> LeftOutError:
    fix = f"Create it, or name the {workload.kind} in {field}"
    return LeftOutError(Finding(ref, field, "WorkloadNotFound", f"{workload} does not exist", fix))


def unreadable(ref: Ref, workload: Obj, error: UnreadableRecordError) -> LeftOutError:
    fix = "Run the release that wrote it, or put the annotation back as it was"
    return LeftOutError(Finding(ref, "", "UnreadableRecord", f"on {Ref.to(workload)}, {error}", fix))


def scaled_to_zero(ref: Ref, workload: Obj) -> LeftOutError:
    cause = f"{Ref.to(workload)} is scaled to zero, so it is left alone"
    return LeftOutError(Finding(ref, "", "ScaledToZero", cause, "Scale it up to have it placed"))


def _as_written(template: Obj) -> Obj:
    """`unpin`, without the cost of copying the containers."""
    spec = template["spec"]
    pinned = {key: spec[key] for key in ("affinity", "topologySpreadConstraints") if key in spec}
    bare = unpin({**template, "spec": pinned})
    bare["spec"].update((key, value) for key, value in spec.items() if key not in pinned)
    return bare
