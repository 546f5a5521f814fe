"""One round: observe, derive the next steps, start the moves that may start, and report.

Nothing that matters is kept between rounds. Targets are recorded on the workloads and rates in status, so the
operator may die at any point, and whichever replica comes next goes on from what it observes.
"""

import time
from collections.abc import Callable
from functools import partial

from edgeplace.agent.client import poll
from edgeplace.cluster.client import Client
from edgeplace.cluster.objects import Obj, Ref, condition
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.control import metrics, publish
from edgeplace.control.acting import Acting
from edgeplace.control.demand import Demand
from edgeplace.control.events import Events
from edgeplace.control.gate import Gate
from edgeplace.control.moving import AWAITING_PLAN, Flights, dry_run_holds, halt_of, paused_of, situation_of
from edgeplace.control.outcome import Outcome
from edgeplace.control.planner import Planner
from edgeplace.control.policy import seed_policy
from edgeplace.control.settings import Settings
from edgeplace.control.writer import Writer
from edgeplace.findings import Finding, Hold
from edgeplace.intake.read import survey as take_survey
from edgeplace.intake.survey import Survey
from edgeplace.model.problem import Rates
from edgeplace.moves.decide import decide
from edgeplace.steps import collections
from edgeplace.steps.collections.context import Context
from edgeplace.steps.everything import Work, next_steps
from edgeplace.steps.forecast import routes_for
from edgeplace.steps.routes import route_steps
from edgeplace.steps.step import Step

_WHILE_MOVING_SECONDS = 1
_WHILE_STUCK_SECONDS = 5


class Rounds:
    """The rounds of one term as the Lease's holder."""

    def __init__(self, client: Client, writer: Writer, settings: Settings, wake: Callable[[], None]) -> None:
        self._client = client
        self._writer = writer
        self._settings = settings
        self._events = Events(writer)
        self._demand = Demand(settings, wake)
        self._planner = Planner(wake)
        self._flights = Flights()

    def run(self) -> float:
        """Returns the seconds that may pass until the next round, if nothing changes."""
        began = time.monotonic()
        snapshot, now = self._client.snapshot(), time.time()
        if seeding := seed_policy(snapshot.get(*POLICY), self._settings.policy_values):
            self._writer.send(seeding)
            return 0
        measured = self._demand.measured(snapshot)
        survey = self._survey(snapshot, measured, now)
        is_dry = survey.policy.mode == "DryRun"
        halt = halt_of(survey)
        announce = partial(self._announce, snapshot)
        gate = Gate(snapshot, self._writer.send, announce, dry_run=is_dry, halt=halt, paused=paused_of(survey))

        routes = routes_for(survey.problem, survey.recorded, survey.running) if survey.problem else {}
        acting = Acting(gate, began)
        routing = route_steps(snapshot, survey, routes, self._settings.namespace)
        refusal = acting.route(routing.steps)  # first, since a site that is cut off makes the poll wait

        reports = poll(collections.agents(snapshot))
        context = Context(snapshot, survey.topology, survey.policy, now, self._settings.agent_image, reports)
        work = next_steps(survey, context, routes)
        in_flight = self._flights.ages(work)
        acting.recover(snapshot)
        planned, proposal = survey.recorded, self._planner.proposal
        if not is_dry:
            self._move(acting, survey, work, halt, now)
            acting.advance(work)
        elif proposal and survey.problem:
            planned, routes = proposal.layout, routes_for(survey.problem, proposal.layout)
            acting.holds = dry_run_holds(survey, planned)
        acting.keep_serving(work)

        outcome = Outcome(
            snapshot=snapshot,
            survey=survey,
            planned=planned,
            routes=routes,
            work=work,
            holds=acting.holds | self._unplanned(snapshot, survey),
            in_flight=in_flight,
            measured=measured.keys(),
            reading=self._demand.reading,
            proposal=proposal,
            trouble=self._trouble(survey, halt),
            overflow=routing.waiting or refusal,
        )
        self._publish(outcome, acting, now)
        metrics.ROUND_DURATION.observe(time.monotonic() - began)
        metrics.LAST_ROUND.set_to_current_time()
        return 0 if acting.needs_another_round else self._pause(outcome)

    def close(self) -> None:
        self._planner.close()
        publish.withdraw()

    def _survey(self, snapshot: Snapshot, measured: Rates, now: float) -> Survey:
        survey = take_survey(snapshot, now=now, measured=measured)
        self._demand.ask_if_due(snapshot, survey)
        if survey.problem and self._demand.reading:  # a first placement on declared rates would soon be wrong
            self._planner.refresh(snapshot, survey, survey.problem)
        if (proposal := self._planner.proposal) and proposal.unplaced and self._planner.may_act:
            fix = "Add room, or loosen what it asks for"
            unplaced = [Finding(ref, "", "FitsNowhere", cause, fix) for ref, cause in proposal.unplaced.items()]
            return take_survey(snapshot, now=now, measured=measured, without=unplaced)
        return survey

    def _move(self, acting: Acting, survey: Survey, work: Work, halt: Hold | None, now: float) -> None:
        if survey.problem and (proposal := self._planner.proposal):
            standstill = halt or (None if self._planner.may_act else AWAITING_PLAN)
            situation = situation_of(survey, now, self._flights, work.sick_replicas, standstill, self._demand.is_blind)
            decision = decide(survey.problem, survey.recorded, proposal.layout, survey.policy, situation)
            acting.start(decision, survey, situation, work)

    def _unplanned(self, snapshot: Snapshot, survey: Survey) -> dict[Ref, Hold]:
        """Until the solver has seen a resource's newest spec, its status must not say that all is as planned."""
        hold = Hold(AWAITING_PLAN.reason, "The solver has not yet planned its newest spec")
        return {ref: hold for ref in survey.refs if (found := snapshot.get(*ref)) and not self._is_planned(found)}

    def _is_planned(self, resource: Obj) -> bool:
        """By this replica or by the one before it, or else each restart would turn every `Placed` false for a while."""
        generation, placed = resource["metadata"]["generation"], condition(resource, "Placed")
        was_placed = placed.get("status") == "True" and placed.get("observedGeneration") == generation
        return was_placed or self._planner.has_seen(Ref.to(resource), generation)

    def _trouble(self, survey: Survey, halt: Hold | None) -> Hold | None:
        for finding in survey.findings:
            if finding.is_error and finding.subject == POLICY:
                command = f" Run `{finding.command}`" if finding.command else ""
                return Hold(finding.reason, finding.message + command)
        if self._planner.failure:
            return Hold("SolverFailed", f"The last plan stands, since {self._planner.failure}")
        return None if survey.policy.paused else halt

    def _publish(self, outcome: Outcome, acting: Acting, now: float) -> None:
        publish.export(outcome)
        for resource, status in acting.in_time(publish.changed_statuses(outcome, acting.unsettled, now)):
            publish.write_status(self._writer, resource, status)
        for warning in acting.in_time(self._events.unsaid(publish.warnings(outcome))):
            self._events.warn(*warning)

    def _pause(self, outcome: Outcome) -> float:
        policy = outcome.survey.policy
        pause = self._demand.due_in(policy)
        if self._flights.counted(policy):
            return min(pause, _WHILE_MOVING_SECONDS)
        is_stuck = outcome.in_flight or outcome.holds or self._planner.failure
        return min(pause, _WHILE_STUCK_SECONDS) if is_stuck else pause

    def _announce(self, snapshot: Snapshot, step: Step) -> None:
        # A Collection that has been deleted takes no Events, so they go to what is being given back.
        if obj := snapshot.get(*step.subject) or snapshot.get(*step.writes[0].target):
            self._events.tell(obj, step.reason, step.why)
