"""Send one round's steps through the gate, in the time that it has, and note what held each of them."""

import random
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from edgeplace.cluster.objects import Ref
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.control import metrics
from edgeplace.control.gate import STALE, Gate
from edgeplace.control.moving import move_step
from edgeplace.findings import Hold
from edgeplace.intake.survey import Survey
from edgeplace.moves.move import Decision, Situation
from edgeplace.steps.everything import Work
from edgeplace.steps.step import Step
from edgeplace.steps.targets import recover_records

T = TypeVar("T")

_LEAST_WRITING_SECONDS = 0.5
_GATEWAYS_AT_ONCE = 8
_STORES = ("Collection", "StatefulSet")


class Acting:
    def __init__(self, gate: Gate, began: float) -> None:
        self._gate = gate
        self._began = began
        self._writing_seconds = _LEAST_WRITING_SECONDS
        self._is_unfinished = False
        self.holds: dict[Ref, Hold] = {}
        self.unsettled: set[Ref] = set()  # those of which this round's picture is already out of date

    @property
    def needs_another_round(self) -> bool:
        return self._gate.has_written or self._is_unfinished

    def route(self, steps: Sequence[Step]) -> Hold | None:
        """Give the gateways their routes and keep their Services. Returns why a gateway could not be written to."""
        # Gateways are ours, not workloads: without routes they would neither serve nor measure in a dry run.
        gateways = [step for step in steps if step.subject == POLICY]
        with ThreadPoolExecutor(_GATEWAYS_AT_ONCE) as pool:
            holds = list(pool.map(lambda step: self._gate.run([step], also_in_dry_run=True), gateways))
        self._is_unfinished |= STALE in holds
        # Each later part writes for as long as all this took. Much longer would keep the next routes waiting while a
        # large cluster is adopted, and much shorter would spend the time on reading.
        self._writing_seconds = max(_LEAST_WRITING_SECONDS, time.monotonic() - self._began)

        for step in self.in_time(_shuffled(step for step in steps if step.subject != POLICY)):
            if (hold := self._gate.run([step])) and hold != STALE:
                self.holds[step.subject] = hold
        return next((hold for hold in holds if hold and hold != STALE), None)

    def recover(self, snapshot: Snapshot) -> None:
        for step in recover_records(snapshot):
            self._note(step.subject, self._gate.run([step]) or STALE)

    def start(self, decision: Decision, survey: Survey, situation: Situation, work: Work) -> None:
        for move in decision.held:
            if move.wait and not (move.ref in work.placing and work.placing[move.ref].waiting):
                self.holds[move.ref] = Hold(move.wait.reason, f"A move waits, as {move.wait.message}: {move.why}")
        if not self.unsettled.isdisjoint(move.ref for move in decision.started):
            return  # the decision rests on a record that was rolled back
        self.unsettled.update(move.ref for move in decision.started)
        for move in self.in_time(decision.started):
            if hold := self._gate.run([move_step(move, survey, situation)]):
                self._note(move.ref, hold)
            else:
                metrics.MOVES.labels(move.ref.kind, move.kind).inc()

    def advance(self, work: Work) -> None:
        """Stores go first, since a step may be what ends a pause in writes. The rest still get their own time."""
        due = _shuffled((ref, progress.steps) for ref, progress in work.all() if progress.steps)
        for is_store in (True, False):
            for ref, steps in self.in_time(item for item in due if (item[0].kind in _STORES) == is_store):
                if ref not in self.unsettled:
                    self._note(ref, self._gate.run(steps))

    def keep_serving(self, work: Work) -> None:
        for progress in work.serving:
            self._gate.run(progress.steps, also_in_dry_run=True)

    def in_time(self, items: Iterable[T]) -> Iterator[T]:
        """As many as one part of a round has time for. The next round comes at once, for the rest."""
        deadline = None
        for item in items:
            deadline = deadline or time.monotonic() + self._writing_seconds
            if time.monotonic() > deadline:
                self._is_unfinished = True
                return
            yield item

    def _note(self, ref: Ref, hold: Hold | None) -> None:
        if hold == STALE:
            self.unsettled.add(ref)
            self._is_unfinished = True
        elif hold:
            self.unsettled.discard(ref)
            self.holds[ref] = hold


def _shuffled(items: Iterable[T]) -> list[T]:
    """So that writes which are refused in every round cannot use up the time of all the others."""
    listed = list(items)
    random.shuffle(listed)
    return listed
