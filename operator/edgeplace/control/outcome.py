"""All that one round found and did, and what that makes of each resource's status."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cached_property

from edgeplace.cluster.objects import Obj, Ref, new_condition
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.control.rates import Reading
from edgeplace.control.solving import Proposal
from edgeplace.control.status import rounded, route_entries, steady, steady_latency
from edgeplace.findings import Finding, Hold, true_unless
from edgeplace.intake.survey import Survey
from edgeplace.model.layout import NOWHERE, Layout
from edgeplace.steps.everything import Work
from edgeplace.steps.forecast import Routes, mean_latency_ms
from edgeplace.steps.step import Progress
from edgeplace.steps.targets import record_copy


@dataclass(frozen=True)
class Outcome:
    snapshot: Snapshot
    survey: Survey
    planned: Layout  # the recorded targets, or in a dry run the proposal
    routes: Routes
    work: Work
    holds: Mapping[Ref, Hold]  # what kept a step or a move from being made
    in_flight: Mapping[Ref, float]  # for how many seconds
    measured: Set[str]
    reading: Reading | None
    proposal: Proposal | None
    trouble: Hold | None  # with the whole cluster
    overflow: Hold | None  # of the gateways' routes

    @cached_property
    def errors(self) -> Mapping[Ref, list[Finding]]:
        errors = defaultdict(list)
        for finding in self.survey.findings:
            if finding.is_error:
                errors[finding.subject].append(finding)
        return dict(errors)

    @cached_property
    def planned_latency_ms(self) -> float | None:
        return mean_latency_ms([route for routes in self.routes.values() for route in routes])

    @property
    def lower_bound_ms(self) -> float | None:
        if self.proposal is None or self.planned_latency_ms is None:
            return None
        return min(self.proposal.lower_bound_ms, self.planned_latency_ms)  # rates may have changed since the solve

    def status_of(self, resource: Obj) -> Obj:
        ref, before = Ref.to(resource), resource.get("status", {})
        if ref == POLICY:
            return self._policy(before)
        progress = self.work.placing.get(ref, Progress())
        fields = progress.status | {"conditions": self._conditions(ref, progress)}
        if ref.kind == "Collection":
            spot = self.planned.collections.get(ref.key, NOWHERE)
            return fields | {"sites": list(spot.sites) or None, "wantedLeader": spot.leader}
        routes = self.routes.get(ref.key, ())
        measured_ms = self.reading.latency_ms.get(ref.key) if self.reading else None
        entries = route_entries(routes, before.get("routes", ()))
        is_unchanged = entries == [{"fetch": None} | entry for entry in before.get("routes", ())]
        planned_ms = mean_latency_ms(routes)
        return fields | {
            "sites": list(self.planned.functions.get(ref.key, NOWHERE).sites) or None,
            "routes": entries or None,
            "demandSource": "Measured" if ref.key in self.measured else "Declared",
            "plannedLatencyMs": steady(planned_ms, before.get("plannedLatencyMs") if is_unchanged else None),
            "measuredLatencyMs": steady_latency(measured_ms, before.get("measuredLatencyMs")),
            "record": record_copy(resource, self.snapshot),
        }

    def _conditions(self, ref: Ref, progress: Progress) -> list[Obj]:
        if errors := self.errors.get(ref):
            message = " ".join(finding.message for finding in errors)
            return [new_condition(kind, False, errors[0].reason, message) for kind in ("Ready", "Placed")]
        managed = (self.survey.functions if ref.kind == "Function" else self.survey.collections).get(ref.key)
        if hold := self.holds.get(ref) or progress.waiting or (None if managed else self.trouble):
            placed = new_condition("Placed", False, *hold)
        elif managed and managed.fixed:
            placed = new_condition("Placed", True, managed.fixed.reason, managed.fixed.message)
        else:
            placed = new_condition("Placed", True, "AsPlanned", "It stands where the plan wants it")
        own: list[Obj] = progress.status.get("conditions") or [
            new_condition("Ready", None, placed["reason"], placed["message"])
        ]
        return [*own, placed]

    def _policy(self, before: Obj) -> Obj:
        survey, reading = self.survey, self.reading
        measured_ms = reading.mean_latency_ms if reading else None
        mode = "DryRun" if survey.policy.mode == "DryRun" else "Paused" if survey.policy.paused else "Planning"
        nodes = [str(errors[0]) for ref, errors in self.errors.items() if ref.kind == "Node"]
        mislabelled = Hold("BadLabels", " ".join(nodes[:5])) if nodes else None
        conditions = [
            true_unless("Ready", self.trouble, mode, _MODES[mode]),
            true_unless("SitesValid", mislabelled, "Valid", "The nodes' labels form one tree"),
            true_unless("RoutesFit", self.overflow, "Fit", "The gateways hold every route"),
        ]
        if reading:
            conditions.append(new_condition("RatesFresh", reading.fresh, reading.reason, reading.message))
        return {
            "conditions": conditions,
            "solver": self.proposal and self.proposal.solver,
            "plannedLatencyMs": rounded(self.planned_latency_ms),
            "lowerBoundMs": rounded(self.lower_bound_ms),
            "measuredLatencyMs": steady_latency(measured_ms, before.get("measuredLatencyMs")),
            "sites": len(survey.topology.nodes),
            "functions": len(survey.functions),
            "collections": len(survey.collections),
            "movesInFlight": len(self.in_flight),
            "movesHeld": len(self.holds),
        }


_MODES = {
    "Planning": "Workloads are placed as planned",
    "DryRun": "The plan is shown in status, and no workload is changed",
    "Paused": "No move starts until spec.paused is removed",
}
