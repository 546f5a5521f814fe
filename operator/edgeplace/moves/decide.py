"""One round's decision: which of a proposal's moves to start now, and why the others that are due must wait.

Repairs and first placements come first, then the groups that gain most, then the removal of what nothing uses.
Each group is judged against the layout that the groups started before it leave.
"""

from dataclasses import replace

from edgeplace.cluster.objects import Ref
from edgeplace.findings import Hold
from edgeplace.model.layout import Layout, Spot
from edgeplace.model.problem import Problem
from edgeplace.model.tables import RESOURCES
from edgeplace.moves.admission import Admission
from edgeplace.moves.board import Board
from edgeplace.moves.groups import Grouper
from edgeplace.moves.move import Decision, Group, Kind, Move, Situation
from edgeplace.moves.order import Sequencer, Stage
from edgeplace.moves.tidy import tidyings
from edgeplace.moves.worth import Appraiser, Worth
from edgeplace.phrases import some
from edgeplace.resources.policy import PolicySpec

_RULES = ("cloud-only", "cloud-data")  # solvers that are chosen for where they put things, and not for latency
_NO_PLAN = Hold("AwaitingPlan", "the latest plan has no place for it that can be reached from here")


def decide(problem: Problem, current: Layout, proposed: Layout, policy: PolicySpec, situation: Situation) -> Decision:
    """`current` holds the recorded targets. Either layout may be partial, or break the rules of today's problem."""
    this_round = _Round(problem, current, proposed, policy, situation)
    this_round.repair()
    if policy.solver in _RULES:
        this_round.obey(policy.solver)
    else:
        this_round.improve()
    this_round.tidy()
    return this_round.decision()


def describe(spot: Spot) -> str:
    return some([f"{site} (leader)" if site == spot.leader and len(spot.sites) > 1 else site for site in spot.sites])


class _Round:
    def __init__(
        self, problem: Problem, current: Layout, proposed: Layout, policy: PolicySpec, situation: Situation
    ) -> None:
        self._board = board = Board(problem, current)
        running = board.spots_of(situation.running)
        # One that was paused before it was ever placed has no record, but the others must still go around it.
        board.apply({ref: spot for ref, spot in running.items() if ref in situation.paused and ref not in board.spots})
        self._appraiser = Appraiser(board, policy)
        self._frozen = set(situation.paused)
        self._grouper = Grouper(board, self._appraiser, board.spots_of(proposed), self._frozen)
        self._sequencer = Sequencer(board, self._appraiser, running, situation.free)
        self._admission = Admission(policy, situation)
        self._moves: dict[Ref, Move] = {}

    def repair(self) -> None:
        board = self._board
        for ref in board.workloads:
            if ref in self._moves or not (fault := board.fault(ref)):
                continue
            kind: Kind = "Repaired" if ref in board.spots else "Placed"
            if changes := self._grouper.repair(ref):
                self._offer(Group(kind, changes, fault if ref in board.spots else "its first placement"), ref)
        for site in board.sites:
            while short := [name for name, left in zip(RESOURCES, board.left(site), strict=True) if left < 0]:
                if not (changes := self._grouper.relieve(site)):
                    break
                self._offer(Group("Repaired", changes, f"{site} is short of {short[0]}"))
        for ref in board.workloads:
            if ref not in self._moves and (fault := board.fault(ref)):
                before, after = board.spots.get(ref), self._grouper.proposed.get(ref)
                group = Group("Repaired" if before else "Placed", {ref: board.spot(ref)}, fault)
                self._moves[ref] = Move(ref, before, after, group.kind, fault, self._admission.wait(group) or _NO_PLAN)
                self._frozen.add(ref)

    def improve(self) -> None:
        for seed in self._grouper.seeds():
            if seed in self._moves or not self._grouper.is_pending(seed):
                continue
            # A workload that may move now does not tie itself to one that is resting, unless it has to.
            may_join = self._admission.is_rested if self._admission.is_rested(seed) else lambda _: True
            if found := self._grouper.best(seed, may_join):
                self._offer(Group("Moved", found[0], _gain(found[1])))

    def obey(self, solver: str) -> None:
        for ref in (*self._board.functions, *self._board.collections):
            if ref not in self._moves and self._grouper.is_pending(ref) and (changes := self._grouper.repair(ref)):
                self._offer(Group("Moved", changes, f"the policy's solver is {solver}"))

    def tidy(self) -> None:
        board = self._board
        # A replica that is idle now may be the very one that an unfinished move is going to use.
        unfinished = (ref for ref, move in self._moves.items() if move.wait or move.is_detour)
        awaited = {store for ref in unfinished for store in board.stores.get(ref, ())}
        for ref in (*board.functions, *board.collections):
            if ref in self._frozen or ref in awaited:
                continue
            for changes in tidyings(board, self._appraiser, ref):
                if self._frozen.isdisjoint(changes):
                    idle = sorted({site for changed, spot in changes.items() for site in board.dropped(changed, spot)})
                    self._offer(Group("Tidied", changes, f"nothing uses it at {some(idle)}"))
                    break

    def decision(self) -> Decision:
        moves = self._moves.values()
        return Decision(self._board.layout(), [m for m in moves if not m.wait], [m for m in moves if m.wait])

    def _offer(self, group: Group, cause: Ref | None = None) -> None:
        """Start as much of a group as may start. No later group of this round takes in its workloads."""
        wait = self._admission.wait(group)
        stage = Stage({}, wait) if wait else self._sequencer.first_stage(group)
        for ref, wanted in group.changes.items():
            before, after = self._board.spots.get(ref), stage.changes.get(ref, wanted)
            own = group
            if not before:
                own = replace(group, kind="Placed", why="its first placement")
            elif cause not in (None, ref):
                own = replace(group, kind="Repaired", why=self._board.fault(ref) or f"{cause} needs that")
            why = _why(own, ref, before, after, wanted)
            wait = None if ref in stage.changes else stage.wait
            self._moves[ref] = Move(ref, before, after, own.kind, why, wait, stage.is_detour and not wait)
        self._frozen.update(group.changes)
        if stage.changes:
            self._admission.admit(stage.changes)
            self._sequencer.book(stage.changes)
            self._board.apply(stage.changes)


def _why(group: Group, ref: Ref, before: Spot | None, after: Spot, wanted: Spot) -> str:
    way = f"from {describe(before)} to {describe(after)}" if before else f"to {describe(after)}"
    onward = f" on its way to {describe(wanted)}" if after != wanted else ""
    others = some([str(other) for other in group.changes if other != ref], 1)
    company = f", with {others}" if others else ""
    return f"{way}{onward}{company}: {group.why}"


def _gain(worth: Worth) -> str:
    before, saved = worth.waiting / worth.rate, worth.saved / worth.rate
    return f"it takes {saved:.1f} ms off a mean of {before:.1f} ms, for {worth.rate:.3g} calls a second"
