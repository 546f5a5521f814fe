"""Give every gateway its site's routes, and keep the Services that it falls back on. No step here disturbs a pod."""

import functools
from collections.abc import Mapping, Sequence

from edgeplace import names
from edgeplace.cluster.objects import Obj, annotations, is_ready, is_terminating
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.findings import Hold
from edgeplace.gateway.table import MAX_BYTES, MAX_FUNCTIONS, Table, Target, encode
from edgeplace.intake.survey import Survey
from edgeplace.model.routing import Route
from edgeplace.steps.routes.served import served_functions
from edgeplace.steps.routes.services import service_steps
from edgeplace.steps.routes.targets import Offers, offers_of, targets_by_source
from edgeplace.steps.step import Progress, Step, update

__all__ = ["gateway_nodes", "route_steps"]


def route_steps(snapshot: Snapshot, survey: Survey, routes: Mapping[str, Sequence[Route]], namespace: str) -> Progress:
    gateways = _gateways(snapshot, namespace)
    everything = served_functions(snapshot) if gateways else []
    served = everything[:MAX_FUNCTIONS]
    topology = survey.topology
    # A node with no site calls as the cloud does.
    sources = [topology.site_of_pod(pod) or topology.cloud or "" for pod in gateways]
    tables = _tables(offers_of(served, survey, routes), tuple(sorted(set(sources))))

    steps = []
    for pod, source in zip(gateways, sources, strict=True):
        wanted = annotations(pod) | {names.ROUTES: tables[source][0]}
        if writes := update(pod, pod | {"metadata": pod["metadata"] | {"annotations": wanted}}):
            steps.append(Step(POLICY, writes))
    if survey.policy.mode == "Apply":
        steps += service_steps(snapshot, served)
    fitting = min((count for _, count in tables.values()), default=0)
    return Progress(steps, _overflow([function.ref.key for function in everything[fitting:]], fitting))


def gateway_nodes(snapshot: Snapshot, namespace: str) -> set[str]:
    """The nodes from which counts of calls are due."""
    hosts = {pod["spec"]["nodeName"] for pod in _gateways(snapshot, namespace) if not is_terminating(pod)}
    return {name for name in hosts if (node := snapshot.get("Node", "", name)) and is_ready(node)}


def _gateways(snapshot: Snapshot, namespace: str) -> list[Obj]:
    return [pod for pod in snapshot.labelled("Pod", namespace, {names.GATEWAY: "true"}) if pod["spec"].get("nodeName")]


@functools.lru_cache(maxsize=1)  # most rounds change no route
def _tables(offers: Offers, sources: tuple[str, ...]) -> Mapping[str, tuple[str, int]]:
    return {source: _fit(source, targets) for source, targets in targets_by_source(offers, sources)}


def _fit(site: str, targets: Mapping[str, Target]) -> tuple[str, int]:
    """The encoded table of as many of the first functions as an annotation holds, and how many they are."""
    rows = list(targets.items())
    while len(text := encode(Table(site, dict(rows)))) > MAX_BYTES:
        rows = rows[: len(rows) * MAX_BYTES // len(text)]
    return text, len(rows)


def _overflow(left_out: Sequence[str], fitting: int) -> Hold | None:
    if not left_out:
        return None
    return Hold(
        "TooManyRoutes",
        f"A gateway holds {MAX_FUNCTIONS} functions in {MAX_BYTES // 1024} KiB of routes, and only {fitting} fit. "
        f"The {len(left_out)} newest, from {left_out[0]} on, get 404. "
        "Remove spec.port from Functions that need no gateway.",
    )
