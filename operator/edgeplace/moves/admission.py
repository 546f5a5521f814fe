"""Whether a group may start now: pauses, the cooldown and the cap on moves in flight."""

import math
from collections.abc import Iterable

from edgeplace.cluster.objects import Ref, format_time
from edgeplace.findings import Hold
from edgeplace.moves.move import Group, Situation
from edgeplace.resources.policy import PolicySpec


class Admission:
    def __init__(self, policy: PolicySpec, situation: Situation) -> None:
        self._policy = policy
        self._situation = situation
        self._in_flight = set(situation.in_flight)
        # A move that has been under way for long may never end, and must not keep large groups out for good.
        self._is_quiet = all(self._age(ref) >= policy.start_timeout for ref in situation.in_flight)

    def is_rested(self, ref: Ref) -> bool:
        return self._age(ref) >= self._policy.cooldown

    def wait(self, group: Group) -> Hold | None:
        policy, situation = self._policy, self._situation
        if policy.paused:
            return Hold("Paused", "the policy is paused")
        if situation.standstill:
            return situation.standstill
        if paused := situation.paused & group.changes.keys():
            return Hold("Paused", f"{min(paused)} is paused")
        if group.is_urgent:
            return None
        if situation.repairs_only:
            return situation.repairs_only
        if not self.is_rested(latest := min(group.changes, key=self._age)):
            until = format_time(situation.moved_at[latest] + policy.cooldown)
            return Hold("Cooldown", f"{latest} has moved lately, and rests until {until}")
        return self._wait_for_slots(len(group.changes.keys() - self._in_flight))

    def admit(self, refs: Iterable[Ref]) -> None:
        self._in_flight.update(refs)
        self._is_quiet = False

    def _wait_for_slots(self, needed: int) -> Hold | None:
        sick, most = self._situation.sick_replicas, self._policy.max_moves_in_flight
        free = most - sick - len(self._in_flight)
        # A group cannot be split, so one that is too large for the cap goes alone.
        if needed <= max(free, 0) or (free > 0 and self._is_quiet):
            return None
        counted = "moves under way and sick replicas" if sick else "moves under way"
        return Hold("TooManyMoves", f"{counted} leave it no place within maxMovesInFlight, which is {most}")

    def _age(self, ref: Ref) -> float:
        return self._situation.now - self._situation.moved_at.get(ref, -math.inf)
