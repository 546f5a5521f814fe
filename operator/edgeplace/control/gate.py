"""The one gate that every write to a workload passes: dry run, pauses and PodDisruptionBudgets."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Set
from http import HTTPStatus

from edgeplace.cluster.client import ApiError
from edgeplace.cluster.objects import Obj, Ref, dig, labels
from edgeplace.cluster.selectors import selects
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.control import metrics
from edgeplace.findings import Hold
from edgeplace.steps.step import Step, Write

DRY_RUN = Hold("DryRun", "The policy's mode is DryRun, so no workload is changed. Set it to Apply to make this plan")
PAUSED = Hold("Paused", "Its spec.paused is set. Remove that to let it move")
STALE = Hold("Changed", "An object changed while it was being read. The next round tries again")

log = logging.getLogger(__name__)


class Gate:
    """For one round. `halt` holds the disruptive steps of all workloads, and `paused` those of some."""

    def __init__(
        self,
        snapshot: Snapshot,
        send: Callable[[Write], None],
        announce: Callable[[Step], None],
        *,
        dry_run: bool = False,
        halt: Hold | None = None,
        paused: Set[Ref] = frozenset(),
    ) -> None:
        self._snapshot = snapshot
        self._send = send
        self._announce = announce
        self._dry_run = dry_run
        self._halt = halt
        self._paused = paused
        self._spent: Counter[Ref] = Counter()  # a budget's status will not show this round's disruptions yet
        self.has_written = False

    def run(self, steps: Iterable[Step], *, also_in_dry_run: bool = False) -> Hold | None:
        """Make one workload's steps in order, and say what stopped them."""
        for step in steps:
            if not step.writes:
                continue
            if self._dry_run and not also_in_dry_run:
                return DRY_RUN
            if hold := self._hold(step) or self._make(step):
                return hold
        return None

    def _hold(self, step: Step) -> Hold | None:
        if step.disruptive and (pause := self._halt or (PAUSED if step.subject in self._paused else None)):
            return pause
        charges = Counter(Ref.to(budget) for pod in step.stops for budget in self._budgets_of(pod))
        for ref, pods in charges.items():
            left = _allowance(self._snapshot.get(*ref)) - self._spent[ref]
            if pods > left:
                return Hold(
                    "DisruptionBudget",
                    f"The next step stops {pods} of the pods under {ref}, which allows {left}. "
                    "Relax the budget, or let the workload start new pods before it stops old ones",
                )
        self._spent.update(charges)
        return None

    def _make(self, step: Step) -> Hold | None:
        for write in step.writes:
            try:
                self._send(write)
            except ApiError as error:
                return _failure(write, error)
            self.has_written = True
        if step.reason:
            self._announce(step)
        return None

    def _budgets_of(self, pod: Obj) -> list[Obj]:
        budgets = self._snapshot.select("PodDisruptionBudget", pod["metadata"]["namespace"], {})
        return [budget for budget in budgets if selects(dig(budget, "spec", "selector"), labels(pod))]


def is_general(error: ApiError) -> bool:
    """Whether the server is away or asks for a rest, so that no other write of this round would fare better."""
    return error.status in (0, HTTPStatus.TOO_MANY_REQUESTS)


def _allowance(budget: Obj | None) -> int:
    is_current = dig(budget, "status", "observedGeneration") == dig(budget, "metadata", "generation")
    return int(dig(budget, "status", "disruptionsAllowed", default=0)) if is_current else 0


def _failure(write: Write, error: ApiError) -> Hold:
    if write.verb == "evict" and error.status == HTTPStatus.TOO_MANY_REQUESTS:
        return Hold("DisruptionBudget", f"{write.target} may not be evicted now: {error}")
    if is_general(error):
        raise error
    if error.status == HTTPStatus.CONFLICT or (error.status == HTTPStatus.NOT_FOUND and write.verb != "create"):
        metrics.ERRORS.labels("Conflict").inc()
        return STALE
    metrics.ERRORS.labels("WriteRefused").inc()
    log.warning("could not %s %s: %s", write.verb, write.target, error)
    return Hold("WriteRefused", f"The API server refused to {write.verb} {write.target}: {error}")
