"""Keep the rates that plans rest on: read them every interval, smooth them, and carry them over a restart."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from edgeplace.cluster.objects import Ref
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.control import metrics
from edgeplace.control.background import in_background
from edgeplace.control.rates import Reading, fetch_rates
from edgeplace.control.settings import Settings
from edgeplace.intake.functions import rates_in_status
from edgeplace.intake.survey import Survey
from edgeplace.model.problem import Rates
from edgeplace.moves.rates import Smoother
from edgeplace.resources.policy import PolicySpec
from edgeplace.steps.routes import gateway_nodes

_NOT_FAILURES = ("NoPrometheus", "NoData")


class Demand:
    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        self._settings = settings
        self._wake = wake
        self._smoother: Smoother | None = None
        self._pending: Future[Reading] | None = None
        self._asked_at = -math.inf
        self._asked_under: PolicySpec | None = None
        self.reading: Reading | None = None

    def measured(self, snapshot: Snapshot) -> Rates:
        """Take in the newest reading, if there is one, and give the rates of the functions that have had calls."""
        smoother = self._smoother = self._smoother or Smoother(rates_in_status(snapshot))
        if self._pending and self._pending.done() and self._asked_under:
            done, self._pending = self._pending, None
            self.reading = reading = done.result()
            smoother.update(reading.rates, reading.rate, now=time.monotonic(), smoothing=self._asked_under.smoothing)
            if self._has_failed:
                metrics.ERRORS.labels("Prometheus").inc()
        smoother.keep(Ref.to(function).key for function in snapshot.all("Function"))
        return smoother.rates

    def ask_if_due(self, snapshot: Snapshot, survey: Survey) -> None:
        policy, settings = survey.policy, self._settings
        if self._pending is None and (policy != self._asked_under or self.due_in(policy) <= 0):
            nodes = gateway_nodes(snapshot, settings.namespace)
            ask = partial(
                fetch_rates, policy, settings.prometheus_url, settings.credentials_dir, survey.topology, nodes
            )
            self._asked_at, self._asked_under = time.monotonic(), policy
            self._pending = in_background(ask, self._wake)

    def due_in(self, policy: PolicySpec) -> float:
        return policy.interval if self._pending else self._asked_at + policy.interval - time.monotonic()

    @property
    def is_blind(self) -> bool:
        """Whether plans rest on measurements that can no longer be checked."""
        return self._has_failed and bool(self._smoother and self._smoother.rates)

    @property
    def _has_failed(self) -> bool:
        reading = self.reading
        return bool(reading and not (reading.rates or reading.heard or reading.reason in _NOT_FAILURES))
