"""Show a round's outcome: in status, in Events and in metrics."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Set
from http import HTTPStatus

from prometheus_client import Gauge

from edgeplace.cluster.client import ApiError
from edgeplace.cluster.objects import Obj, Ref, dig, is_ready
from edgeplace.cluster.snapshot import POLICY
from edgeplace.control import metrics
from edgeplace.control.gate import is_general
from edgeplace.control.outcome import Outcome
from edgeplace.control.status import finished
from edgeplace.control.writer import Writer
from edgeplace.findings import Hold
from edgeplace.steps.everything import INTERNAL_ERROR

_WORTH_A_WARNING = ("WriteRefused", "PodsRefused", "UnreadableRecord", INTERNAL_ERROR)

log = logging.getLogger(__name__)


def changed_statuses(outcome: Outcome, skipped: Set[Ref], now: float) -> Iterator[tuple[Obj, Obj]]:
    snapshot = outcome.snapshot
    for resource in (snapshot.get(*POLICY), *snapshot.all("Collection"), *snapshot.all("Function")):
        if resource and Ref.to(resource) not in skipped:
            status = finished(resource, outcome.status_of(resource), now)
            if status != resource.get("status"):
                yield resource, status


def write_status(writer: Writer, resource: Obj, status: Obj) -> None:
    try:
        writer.set_status(resource, status)
    except ApiError as error:
        if is_general(error):
            raise
        if error.status != HTTPStatus.NOT_FOUND:
            metrics.ERRORS.labels("WriteRefused").inc()
            log.warning("could not write the status of %s: %s", Ref.to(resource), error)


def warnings(outcome: Outcome) -> Iterator[tuple[Obj, str, str]]:
    found = [(finding.subject, finding.reason, finding.message) for finding in outcome.survey.findings]
    found += [(ref, hold.reason, hold.message) for ref, hold in _holds(outcome) if hold.reason in _WORTH_A_WARNING]
    for ref, reason, message in found:
        if obj := outcome.snapshot.get(*ref):
            yield obj, reason, message


def export(outcome: Outcome) -> None:
    reading = outcome.reading
    metrics.PLANNED_LATENCY.set(_seconds(outcome.planned_latency_ms))
    metrics.LOWER_BOUND.set(_seconds(outcome.lower_bound_ms))
    metrics.MEASURED_LATENCY.set(_seconds(reading.mean_latency_ms if reading else None))
    metrics.RATES_FRESH.set(bool(reading and reading.fresh))
    _replace(metrics.MOVES_HELD, Counter((hold.reason,) for hold in outcome.holds.values()))
    _replace(metrics.BAD_OBJECTS, Counter((ref.kind,) for ref in outcome.errors))
    _replace(metrics.MOVE_AGE, {tuple(ref): seconds for ref, seconds in outcome.in_flight.items()})
    _replace(metrics.HAS_LEADER, dict(_leaders(outcome)))
    if failed := sum(hold.reason == INTERNAL_ERROR for _, hold in _holds(outcome)):
        metrics.ERRORS.labels("Internal").inc(failed)


def withdraw() -> None:
    """A replica that no longer acts must not go on reporting the last state that it saw."""
    for gauge in (metrics.MOVES_HELD, metrics.BAD_OBJECTS, metrics.MOVE_AGE, metrics.HAS_LEADER):
        gauge.clear()
    for gauge in (metrics.PLANNED_LATENCY, metrics.LOWER_BOUND, metrics.MEASURED_LATENCY, metrics.RATES_FRESH):
        gauge.set(0)


def _holds(outcome: Outcome) -> Iterator[tuple[Ref, Hold]]:
    yield from outcome.holds.items()
    for ref, progress in outcome.work.all():
        if progress.waiting:
            yield ref, progress.waiting


def _leaders(outcome: Outcome) -> Iterator[tuple[tuple[str, ...], float]]:
    site_of = outcome.survey.topology.site_of_pod
    for store in outcome.survey.collections.values():
        if store.spec.strategy == "SR" and (progress := outcome.work.placing.get(store.ref)):
            leader = dig(progress.status, "leader")
            yield store.ref[1:], bool(leader) and any(is_ready(pod) and site_of(pod) == leader for pod in store.pods)


def _replace(gauge: Gauge, values: Mapping[tuple[str, ...], float]) -> None:
    gauge.clear()
    for labels, value in values.items():
        gauge.labels(*labels).set(value)


def _seconds(milliseconds: float | None) -> float:
    return math.nan if milliseconds is None else milliseconds / 1000
