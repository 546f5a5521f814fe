"""Measured call rates by function and source site, with what is unknown kept apart from what is zero.

A series gives a rate. The lack of one means zero only at a site that was heard from, and that takes a heartbeat: a
series with a source and the label `heartbeat`, whose value is near 1 while that source is being measured.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from edgeplace.control.prometheus import QueryError, Sample, query
from edgeplace.gateway.counters import ANSWER_TIME, CALLS, SERVING
from edgeplace.intake.topology import Topology
from edgeplace.model.problem import Rates
from edgeplace.phrases import some
from edgeplace.resources.policy import PolicySpec, PrometheusSpec

_MIN_WINDOW_SECONDS = 20  # four scrapes
_MIN_HEARTBEAT = 0.8  # a gateway's is the share of the window for which it has samples
_GATEWAY_LABELS = PrometheusSpec.model_validate({"sourceLabel": "node"})


@dataclass(frozen=True)
class Reading:
    reason: str  # with the message, for the RatesFresh condition
    message: str
    rates: Rates = field(default_factory=dict)
    heard: frozenset[str] = frozenset()
    unknown: frozenset[tuple[str, str]] = frozenset()  # functions and sites whose series held no rate
    latency_ms: Mapping[str, float] = field(default_factory=dict)  # by function
    mean_latency_ms: float | None = None

    @property
    def fresh(self) -> bool:
        return self.reason == "Fresh"

    def rate(self, function: str, site: str) -> float | None:
        """Calls a second, or None if that is unknown."""
        absent = 0.0 if site in self.heard and (function, site) not in self.unknown else None
        return self.rates.get(function, {}).get(site, absent)


def fetch_rates(
    policy: PolicySpec,
    default_url: str | None,
    credentials_dir: Path,
    topology: Topology,
    gateway_nodes: Collection[str],
) -> Reading:
    """Blocks for one or two requests. A failure gives a reading in which all is unknown."""
    spec = policy.prometheus
    if not (url := spec.url or default_url):
        return Reading("NoPrometheus", "Nothing is measured, so declared demand serves. Set spec.prometheus.url.")
    # No shorter than the interval, so that every call is in some window.
    window = f"{math.ceil(max(policy.interval, _MIN_WINDOW_SECONDS))}s"
    try:
        samples = query(url, spec, credentials_dir, spec.query or _gateway_rates(window))
    except QueryError as error:
        return Reading(error.reason, f"{error}. The last known rates stand in.")
    if spec.query:
        reading = _read(samples, spec, topology, None)
    else:
        reading = _read(samples, _GATEWAY_LABELS, topology, gateway_nodes)
    if gateway_nodes:
        with contextlib.suppress(QueryError):  # no decision rests on it
            reading = _with_latency(reading, query(url, spec, credentials_dir, _gateway_answer_times(window)))
    return reading


def _read(
    samples: Collection[Sample], spec: PrometheusSpec, topology: Topology, due: Collection[str] | None
) -> Reading:
    """The reading in a query's result. `due` are the nodes that owe a heartbeat, where that is known."""
    if not samples:
        return Reading("NoData", "The query gave no series. Check that Prometheus scrapes what it counts.")
    site_of = _sites_by_source(topology, spec.source_label)
    heartbeats = dict.fromkeys(due or (), 0.0)
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for labels, value in samples:
        source, namespace = labels.get(spec.source_label, ""), labels.get(spec.namespace_label)
        if "heartbeat" in labels:
            if due is None or source in due:
                heartbeats[source] = value
        elif source in site_of and namespace and (function := labels.get(spec.function_label)):
            totals[f"{namespace}/{function}", site_of[source]] += value if value >= 0 else math.nan

    beats = [(site_of[source], beat >= _MIN_HEARTBEAT) for source, beat in heartbeats.items() if source in site_of]
    silent = {site for site, is_strong in beats if not is_strong}
    unknown = frozenset(pair for pair, rate in totals.items() if not math.isfinite(rate))
    rates: dict[str, dict[str, float]] = {}
    for (function, site), rate in totals.items():
        if site not in silent and (function, site) not in unknown:
            rates.setdefault(function, {})[site] = rate
    if not totals and not beats:
        wanted = f"{spec.namespace_label}, {spec.function_label}, and a known site or node in {spec.source_label}"
        return Reading("UnusableSeries", f"None of the query's series has the labels {wanted}.")
    return Reading(*_verdict(silent, unknown), rates, frozenset(site for site, _ in beats) - silent, unknown)


def _gateway_rates(window: str) -> str:
    # rate() comes before sum(), which would hide a reset. A gateway whose last scrape failed has no heartbeat.
    calls = f"sum by (namespace, function, node) (rate({CALLS}[{window}]))"
    covered = f"sum by (node) (rate({SERVING}[{window}])) and on (node) {SERVING}"
    return f'{calls} or label_replace({covered}, "heartbeat", "true", "", "")'


def _gateway_answer_times(window: str) -> str:
    totals = {part: f"sum by (namespace, function) (rate({ANSWER_TIME}_{part}[{window}]))" for part in ("sum", "count")}
    return " or ".join(f'label_replace({total}, "part", "{part}", "", "")' for part, total in totals.items())


def _sites_by_source(topology: Topology, source_label: str) -> dict[str, str]:
    sites = {value: site for site in topology.nodes for value in (site, *topology.values.get(site, ()))}
    return {**sites, **topology.site_of} if source_label == "node" else {**topology.site_of, **sites}


def _verdict(silent: Collection[str], unknown: Collection[tuple[str, str]]) -> tuple[str, str]:
    if silent:
        return (
            "SilentSites",
            f"Not all of {some(sorted(silent))} is being measured. The last known rates stand in there.",
        )
    if unknown:
        pairs = some([f"{function} from {site}" for function, site in sorted(unknown)])
        return (
            "UnusableSeries",
            f"The query gave NaN, infinity or less than 0 for {pairs}. The last known rates stand in.",
        )
    return "Fresh", "Rates are measured."


def _with_latency(reading: Reading, samples: Iterable[Sample]) -> Reading:
    parts: dict[str | None, dict[str, float]] = defaultdict(dict)
    for labels, value in samples:
        if math.isfinite(value):
            parts[labels.get("part")][f"{labels.get('namespace')}/{labels.get('function')}"] = value
    seconds = parts["sum"]
    answers = {function: count for function, count in parts["count"].items() if count > 0 and function in seconds}
    if not answers:
        return reading
    return replace(
        reading,
        latency_ms={function: 1000 * seconds[function] / count for function, count in answers.items()},
        mean_latency_ms=1000 * sum(seconds[function] for function in answers) / sum(answers.values()),
    )
