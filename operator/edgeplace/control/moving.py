"""Between a round and the pure decision on moves: what that decision needs to know, and the steps that it leads to."""

import time
from collections.abc import Iterator

from edgeplace.cluster.objects import Obj, Ref
from edgeplace.findings import Hold
from edgeplace.intake.health import is_widely_unready
from edgeplace.intake.survey import Survey
from edgeplace.model.layout import Layout
from edgeplace.moves.decide import describe
from edgeplace.moves.move import Move, Situation
from edgeplace.resources.policy import PolicySpec
from edgeplace.steps.everything import Work
from edgeplace.steps.step import Step
from edgeplace.steps.targets import retarget
from edgeplace.workloads.record import read_record

AWAITING_PLAN = Hold("AwaitingPlan", "the solver is working on a newer plan")
_RATES_UNKNOWN = Hold("RatesUnknown", "rates cannot be measured now")


class Flights:
    """Since when each workload has been on its way."""

    def __init__(self) -> None:
        self._since: dict[Ref, float] = {}
        self.watched_from = time.time()

    def ages(self, work: Work) -> dict[Ref, float]:
        now = time.monotonic()
        underway = (ref for ref, progress in work.all() if progress.waiting)
        self._since = {ref: self._since.get(ref, now) for ref in underway}
        return {ref: now - since for ref, since in self._since.items()}

    def counted(self, policy: PolicySpec) -> set[Ref]:
        """Those that count against the cap. A move that cannot finish must hold up only itself."""
        return {ref for ref, since in self._since.items() if time.monotonic() - since < policy.start_timeout}


def halt_of(survey: Survey) -> Hold | None:
    """Why nothing in the cluster may be disrupted now."""
    if survey.policy.paused:
        return Hold("Paused", "the policy is paused")
    if is_widely_unready(survey.topology, survey.policy.max_unready_percent):
        return Hold("ManyNodesUnready", "more than maxUnreadyPercent of the nodes turned unready at once")
    return None


def paused_of(survey: Survey) -> set[Ref]:
    functions = {function.ref for function in survey.functions.values() if function.fixed}
    return functions | {collection.ref for collection in survey.collections.values() if collection.spec.paused}


def situation_of(
    survey: Survey, now: float, flights: Flights, sick_replicas: int, standstill: Hold | None, is_blind: bool
) -> Situation:
    records = {ref: record for ref, workload in _workloads(survey) if (record := read_record(workload))}
    return Situation(
        now=now,
        # A restart begins a cooldown too, since the rates that it carried over are not quite the ones that it had.
        moved_at={ref: max(record.moved_at, flights.watched_from) for ref, record in records.items()},
        in_flight=flights.counted(survey.policy),
        sick_replicas=sick_replicas,
        paused=paused_of(survey),
        running=survey.running,
        free=survey.free,
        repairs_only=_RATES_UNKNOWN if is_blind else None,
        standstill=standstill,
    )


def move_step(move: Move, survey: Survey, situation: Situation) -> Step:
    ref = move.ref
    workload = (
        survey.functions[ref.key].deployment if ref.kind == "Function" else survey.collections[ref.key].stateful_set
    )
    assert workload  # as always on a cluster
    assert move.after  # as for every move that has started
    moved_at = int(situation.moved_at.get(ref, 0) if move.is_detour else situation.now)
    return retarget(ref, workload, move.after, moved_at=moved_at, reason=move.kind, why=f"Moves {move.why}")


def dry_run_holds(survey: Survey, planned: Layout) -> dict[Ref, Hold]:
    holds = {}
    for kind, wanted, running in (
        ("Function", planned.functions, survey.running.functions),
        ("Collection", planned.collections, survey.running.collections),
    ):
        for name, spot in wanted.items():
            origin = f"It is at {describe(running[name])}, and" if name in running else "It"
            message = f"{origin} would be placed at {describe(spot)}. Set the policy's mode to Apply to make it so"
            holds[Ref.from_key(kind, name)] = Hold("DryRun", message)
    return holds


def _workloads(survey: Survey) -> Iterator[tuple[Ref, Obj]]:
    yield from ((f.ref, f.deployment) for f in survey.functions.values() if f.deployment)
    yield from ((c.ref, c.stateful_set) for c in survey.collections.values() if c.stateful_set)
