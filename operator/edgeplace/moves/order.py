"""Order a group's moves so that each finds room, although a workload is added at a site before it leaves another.

Only the first stage of a group is started. Nothing is remembered: once its room is free, the rest of the group
gains at least as much as before, and a later round finds it again.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edgeplace.cluster.objects import Ref
from edgeplace.findings import Hold
from edgeplace.model.layout import Spot
from edgeplace.model.problem import Resources
from edgeplace.moves.board import Board, exceeds, spot_at
from edgeplace.moves.move import Changes, Group
from edgeplace.moves.worth import Appraiser


class Stage(NamedTuple):
    changes: Changes  # those to start now
    wait: Hold | None = None  # for the rest of the group
    is_detour: bool = False


class Sequencer:
    def __init__(self, board: Board, appraiser: Appraiser, running: Changes, free: Mapping[str, Resources]) -> None:
        self._board = board
        self._appraiser = appraiser
        self._running = running
        self._free = dict(free)

    def first_stage(self, group: Group) -> Stage:
        changes = group.changes
        if not (full := self._full_sites(changes)):
            return Stage(changes)
        wait = Hold("WaitingForRoom", f"it waits for other pods to leave {min(full)}")
        units = self._units(changes)
        makers = [unit for unit in units if self._vacates(unit, full)]
        if stage := self._fitting(makers):
            return Stage(stage, wait)
        # Where the layout has the room and only pods that are on their way out are in it, time will do.
        will_fit = [unit for unit in makers or [changes] if not self._full_sites(unit, later=True)]
        if will_fit and not group.is_urgent:
            return Stage({}, wait)
        detours = [detour for unit in makers or units for detour in self._detours(unit, full, bool(makers))]
        if detours:
            return Stage(max(detours, key=lambda way: self._appraiser.worth(way).saved), wait, is_detour=True)
        if group.is_urgent:
            return Stage(changes)
        return Stage({}, Hold("NoRoomToSwap", f"{min(full)} is full, and no site is open for a stop on the way"))

    def book(self, changes: Changes) -> None:
        """Take the room for moves that start. What they leave is not free until their pods have gone."""
        for site, needs in self._arrivals(changes, later=False).items():
            if site in self._free:
                self._free[site] = Resources(*(has - need for has, need in zip(self._free[site], needs, strict=True)))

    def _arrivals(self, changes: Changes, *, later: bool) -> dict[str, list[float]]:
        arrivals: dict[str, list[float]] = {}
        for ref, spot in changes.items():
            for site in self._board.added(ref, spot):
                if later or ref not in self._running or site not in self._running[ref].sites:
                    before = arrivals.get(site, Resources())
                    arrivals[site] = [a + b for a, b in zip(before, self._board.workloads[ref].needs, strict=True)]
        return arrivals

    def _full_sites(self, changes: Changes, *, later: bool = False) -> set[str]:
        """Where the arrivals do not fit before anything has left: now, or later, when all earlier moves are done."""
        arrivals = self._arrivals(changes, later=True)
        full = {site for site, needs in arrivals.items() if exceeds(needs, self._board.left(site))}
        if not later:
            arrivals = self._arrivals(changes, later=False)
            full.update(site for site in arrivals.keys() & self._free if exceeds(arrivals[site], self._free[site]))
        return full

    def _units(self, changes: Changes) -> list[Changes]:
        """An SR collection and its functions move as one, but for the functions that are valid without it."""
        units: dict[Ref, Changes] = defaultdict(dict)
        for ref, spot in changes.items():
            anchor = self._board.anchor.get(ref)
            units[anchor if anchor is not None and anchor in changes else ref][ref] = spot
        loose = [{ref: spot} for unit in units.values() if len(unit) > 1 for ref, spot in unit.items()]
        return [*units.values(), *(unit for unit in loose if not any(self._board.broken_by(unit)))]

    def _vacates(self, changes: Changes, sites: set[str]) -> bool:
        return any(sites.intersection(self._board.dropped(ref, spot)) for ref, spot in changes.items())

    def _fitting(self, units: list[Changes]) -> Changes:
        stage: Changes = {}
        for unit in units:
            if not self._full_sites(stage | unit) and not any(self._board.broken_by(stage | unit)):
                stage |= unit
        return stage

    def _detours(self, unit: Changes, full: set[str], must_vacate: bool) -> Iterator[Changes]:
        """Ways to make a unit's move with its full sites left out, or with a site above them in their place."""
        board, blocked = self._board, self._full_sites(unit)
        for stop in (None, *self._above(min(blocked or full))):
            for everyone in (False, True):
                detour = {
                    ref: _diverted(spot, blocked if everyone else blocked.intersection(board.added(ref, spot)), stop)
                    for ref, spot in unit.items()
                }
                detour = {ref: spot for ref, spot in detour.items() if spot != board.spot(ref)}
                is_useful = self._vacates(detour, full) if must_vacate else bool(detour)
                if is_useful and stop not in full and not any(board.broken_by(detour)) and not self._full_sites(detour):
                    yield detour

    def _above(self, site: str) -> Iterator[str]:
        while parent := self._board.sites[site].parent:
            yield (site := parent)


def _diverted(spot: Spot, blocked: set[str], stop: str | None) -> Spot:
    sites = (stop if site in blocked else site for site in spot.sites)
    return spot_at(filter(None, sites), stop if spot.leader in blocked else spot.leader)
