"""The next steps that bring one Deployment to the sites in its record."""

from collections.abc import Sequence
from functools import partial

from edgeplace.cluster.objects import Obj, Ref, condition, new_condition
from edgeplace.findings import Hold
from edgeplace.intake.nodes import schedulable_nodes
from edgeplace.intake.survey import ManagedFunction
from edgeplace.intake.topology import Topology
from edgeplace.phrases import counted, some
from edgeplace.resources.policy import PolicySpec
from edgeplace.steps.functions.rollout import Rollout, may_be_unavailable
from edgeplace.steps.functions.shape import Draft
from edgeplace.steps.step import Progress, Step, evict, update
from edgeplace.workloads.autoscaler import is_owned, with_minimum
from edgeplace.workloads.pin import pinned_values, unpin
from edgeplace.workloads.record import Record, read_record

# If the scheduler keeps sending the new pod back to the crowded site, we must not keep evicting it.
_REBALANCE_EVERY_SECONDS = 60
_REBALANCED_AT = "rebalancedAt"


def progress(
    function: ManagedFunction, topology: Topology, policy: PolicySpec, now: float, *, awaited: Hold | None = None
) -> Progress:
    """`awaited` names data that has not yet caught up at the function's new sites."""
    deployment = function.deployment
    if deployment is None or (record := read_record(deployment)) is None:
        return Progress()
    was = pinned_values(deployment["spec"]["template"])
    rollout = Rollout(deployment, function.pods, _sites_of(was or (), topology), topology, now)
    if deployment["spec"].get("paused"):
        return Progress(waiting=Hold("RolloutPaused", "Its Deployment is paused. Run kubectl rollout resume"))

    waiting: Hold | None
    # A function that is down must not stay down for its data's sake: it can reach that from anywhere.
    if awaited and list(record.sites) != rollout.sites and (was is None or rollout.ready):
        sites, waiting = rollout.sites, awaited
    else:
        sites = list(record.sites)
        waiting = None if sites == rollout.sites and rollout.has_arrived else _rolling_out(deployment, sites)
    if not sites:
        return Progress(waiting=waiting)

    steps = _reshape(function, deployment, record, rollout, sites) or _mend(function.ref, rollout, record, policy)
    if waiting is None and any(step.disruptive for step in steps):
        waiting = _rolling_out(deployment, sites)
    return Progress(steps, waiting, {"conditions": [_ready(function, rollout, sites)]})


def _reshape(
    function: ManagedFunction, deployment: Obj, record: Record, rollout: Rollout, sites: Sequence[str]
) -> list[Step]:
    """Pin and scale. This also puts our part back after the user has applied their manifest again."""
    topology, autoscaler = rollout.topology, function.autoscaler
    values = _label_values(deployment["spec"]["template"], sites, topology)
    pods = len(sites) * function.replicas_per_site
    draft = Draft(deployment, record)
    draft.pin(function.ref.name, topology.site_label, values, spread=len(values) == len(sites))
    draft.scale(None if autoscaler else pods)
    wanted = draft.finish()

    steps = []
    if wanted["spec"] == deployment["spec"]:
        steps.append(Step(function.ref, update(deployment, wanted)))
    else:
        # Where we only put our part back, the user's own change has started a rollout already.
        is_move = list(sites) != rollout.sites or draft.record.set_replicas != record.set_replicas
        why = f"{Ref.to(deployment)} now runs {'its pods' if autoscaler else counted(pods, 'pod')} at {some(sites)}"
        stops = rollout.stopped_by(wanted) if is_move else []
        steps.append(Step(function.ref, update(deployment, wanted), "Pinned", why, stops, disruptive=True))
    if autoscaler and not is_owned(autoscaler):
        steps.append(Step(function.ref, update(autoscaler, with_minimum(autoscaler, pods)), disruptive=True))
    return [step for step in steps if step.writes]


def _mend(function: Ref, rollout: Rollout, record: Record, policy: PolicySpec) -> list[Step]:
    """Help a rollout that cannot end by itself, and put right what the scheduler has left uneven."""
    deployment, now = rollout.deployment, rollout.now
    draft = Draft(deployment, record)
    draft.restore_strategy()
    barred = {site: until for site, until in record.barred.items() if until > now}
    draft.note(barred=barred)

    def step(reason: str = "", why: str = "", stops: Sequence[Obj] = ()) -> Step:
        return Step(function, update(deployment, draft.finish()), reason, why, stops, disruptive=bool(stops))

    if rollout.is_blocked_by_old_pod and len(rollout.ready) > 1 and may_be_unavailable(draft.spec) == 0:
        draft.let_one_pod_go_first()
        why = "a new pod fits only once an old one has gone, so one may go first while another is ready"
        if (unblock := step("RolloutUnblocked", why, rollout.ready[:1])).writes:
            return [unblock]
    if failing := rollout.failing_sites(policy.start_timeout) - barred.keys():
        draft.note(barred=barred | dict.fromkeys(sorted(failing), int(now + policy.bar_duration)))
        why = f"a pod did not start at {some(sorted(failing))} in {policy.start_timeout:g} s, so the plan goes around"
        return [step("SiteBarred", why)]
    if pod := _pod_to_rebalance(rollout, record):
        draft.note(state=draft.record.state | {_REBALANCED_AT: int(now)})
        why = f"{Ref.to(pod)} was evicted, so that its replacement starts at a planned site that lacks a pod"
        return [Step(function, [*step().writes, evict(pod)], "Rebalanced", why, [pod], disruptive=True)]
    return [upkeep] if (upkeep := step()).writes else []


def _pod_to_rebalance(rollout: Rollout, record: Record) -> Obj | None:
    if rollout.now - record.state.get(_REBALANCED_AT, 0) < _REBALANCE_EVERY_SECONDS:
        return None
    if (pod := rollout.misplaced_pod()) is None:
        return None
    template, nodes = rollout.deployment["spec"]["template"], rollout.topology.nodes
    has_room = all(schedulable_nodes(nodes.get(site, []), template) for site in rollout.empty_sites)
    return pod if has_room else None


def _rolling_out(deployment: Obj, sites: Sequence[str]) -> Hold:
    if (failure := condition(deployment, "ReplicaFailure")).get("status") == "True":
        # Each retry names a new pod, and a message that kept changing would be written in every round.
        cause = failure.get("message", "").rpartition("forbidden: ")[2]
        return Hold("PodsRefused", f"The API server refuses its new pods: {cause}")
    return Hold("RollingOut", f"Its pods are being placed at {some(sites)}")


def _ready(function: ManagedFunction, rollout: Rollout, sites: Sequence[str]) -> Obj:
    ready = partial(new_condition, "Ready")
    if not rollout.ready:
        return ready(False, "NoReadyPod", "No pod is ready. See kubectl describe on its pods")
    if function.autoscaler and rollout.deployment["spec"]["replicas"] < len(sites):
        hpa = Ref.to(function.autoscaler)
        fallback = "so calls to a site with no pod go to the cheapest one that has one"
        if is_owned(function.autoscaler):
            fix = f"Set its minimum to {len(sites)} in the resource that owns it"
            return ready(True, "AutoscalerOwned", f"Another controller owns {hpa}, {fallback}. {fix}")
        if function.autoscaler["spec"]["maxReplicas"] < len(sites):
            fix = f"Raise maxReplicas to {len(sites)}"
            return ready(True, "AutoscalerTooSmall", f"{hpa} allows too few pods, {fallback}. {fix}")
    if empty := rollout.empty_sites:
        return ready(True, "RoutesFallBack", f"No pod is ready at {some(empty)}, so other sites take those calls")
    return ready(True, "Serving", "Each site has a ready pod")


def _label_values(template: Obj, sites: Sequence[str], topology: Topology) -> list[str]:
    """The spread counts label values, so beside other sites a cloud of many zones is pinned to one of them."""
    zones = topology.values.get(topology.cloud or "", ())
    if len(sites) == 1 or topology.cloud not in sites or len(zones) == 1:
        return topology.label_values(sites)
    usable = schedulable_nodes(topology.nodes[topology.cloud or ""], unpin(template))
    open_zones = sorted({node["metadata"]["labels"].get(topology.site_label) for node in usable}.intersection(zones))
    kept = [zone for zone in pinned_values(template) or () if zone in open_zones]
    zone = (kept or open_zones or zones)[0]
    return sorted([zone, *topology.label_values(site for site in sites if site != topology.cloud)])


def _sites_of(values: Sequence[str], topology: Topology) -> list[str]:
    zones = topology.values.get(topology.cloud or "", ())
    return sorted({topology.cloud or value if value in zones else value for value in values})
