"""Cut small groups of related moves out of the difference between the current layout and a proposal.

A group grows from one workload. It takes in what the rules force: the SR collection that a function must be beside,
the functions that must follow a replica, and those that must make room. Others join only if that pays for them.
"""

from collections.abc import Callable, Iterable, Iterator, Set

from edgeplace.cluster.objects import Ref
from edgeplace.model.layout import NOWHERE, Spot
from edgeplace.moves.board import Board, exceeds, spot_at
from edgeplace.moves.move import Changes
from edgeplace.moves.worth import POD_START_MS, Appraiser, Worth

MAX_EVICTIONS = 8  # in a group that is made for gain; a repair takes as many as it needs


class Grouper:
    def __init__(self, board: Board, appraiser: Appraiser, proposed: Changes, frozen: Set[Ref]) -> None:
        """`frozen` holds the workloads that no other's group may take in. The caller adds to it as the round goes."""
        self._board = board
        self._appraiser = appraiser
        self._frozen = frozen
        # The problem may have changed since the proposal was made.
        self.proposed = {ref: spot for ref, spot in proposed.items() if not board.own_fault(ref, spot)}

    def is_pending(self, ref: Ref) -> bool:
        return ref in self.proposed and self.proposed[ref] != self._board.spot(ref)

    def repair(self, ref: Ref) -> Changes | None:
        """The least that has to change for this workload to take its proposed spot."""
        if ref not in self.proposed:
            return None
        board, alone = self._board, {ref: self.proposed[ref]}
        if ref in board.collections:
            partners = [user for user in board.users[ref] if board.anchor.get(user) == ref and board.fault(user)]
        else:
            partners = [board.anchor[ref]] if board.fault(ref, alone) else []
        together = alone | {partner: self.proposed[partner] for partner in partners if self._can_go(partner, {})}
        return self._close(together) or self._close(alone)

    def relieve(self, site: str) -> Changes | None:
        """The least that has to change for a site that is too full to be less so."""
        leavers = self._leavers(site, {})
        ranked = sorted(leavers, key=lambda ref: -self._profit({ref: self.proposed[ref]}))
        return next(filter(None, map(self.repair, ranked)), None)

    def seeds(self) -> list[Ref]:
        """The workloads that a gainful group could grow from, the most promising first and the paused ones last."""
        board, appraiser = self._board, self._appraiser
        promise: dict[Ref, float] = {}
        for ref in board.functions:
            if not appraiser.rates[ref] or not (pending := list(filter(self.is_pending, (ref, *board.stores[ref])))):
                continue
            before = appraiser.waiting(ref)
            hopes = (appraiser.waiting(ref, self.proposed), appraiser.waiting(ref, {ref: self._own_best(ref)}))
            if appraiser.pays(Worth(before, saved := before - min(hopes), 0, 0)):
                for seed in pending:
                    promise[seed] = promise.get(seed, 0) + saved
        hopeful = (ref for ref, saved in promise.items() if appraiser.profit(saved, POD_START_MS) > 0)
        return sorted(hopeful, key=lambda ref: (ref in self._frozen, -promise[ref]))

    def best(self, seed: Ref, may_join: Callable[[Ref], bool]) -> tuple[Changes, Worth] | None:
        """The most profitable group around a workload, if any pays."""
        found = []
        for opening in _distinct(self._openings(seed, may_join)):
            closed = (self._close(opening, MAX_EVICTIONS, retreat=retreat) for retreat in (False, True))
            for changes in _distinct(closed):
                self._add_followers(changes, may_join)
                if self._appraiser.pays(worth := self._appraiser.worth(changes)):
                    found.append((changes, worth))
        return max(found, key=lambda group: self._rank(*group), default=None)

    def _rank(self, changes: Changes, worth: Worth) -> tuple[float, int]:
        return self._appraiser.profit(worth.saved, worth.cost), -len(changes)

    def _profit(self, changes: Changes) -> float:
        worth = self._appraiser.worth(changes)
        return self._appraiser.profit(worth.saved, worth.cost)

    def _openings(self, seed: Ref, may_join: Callable[[Ref], bool]) -> Iterator[Changes]:
        board, wanted = self._board, self.proposed[seed]
        yield {seed: wanted}
        if seed in board.collections:
            for site in board.added(seed, wanted):
                yield {seed: self._extended(seed, [site], None)}
            return
        yield {seed: self._reachable(seed, {})}
        stores = [c for c in board.stores[seed] if self.is_pending(c) and c not in self._frozen and may_join(c)]
        nearer = {c: self._extended(c, self._wanted_of(c, seed), seed) for c in stores}
        anchored = {c: nearer[c] for c in stores if c == board.anchor.get(seed)}
        yield {seed: wanted, **anchored}
        for store in stores:
            yield {seed: wanted, **anchored, store: nearer[store]}
        yield {seed: wanted, **nearer}

    def _wanted_of(self, store: Ref, function: Ref) -> Iterable[str]:
        if self._board.collections[store].strong:
            return self.proposed[function].sites
        return self._appraiser.providers(function, store, self.proposed)

    def _extended(self, store: Ref, sites: Iterable[str], function: Ref | None) -> Spot:
        """A collection with some of its proposed replicas added, and no more given up than its cap demands."""
        board, wanted = self._board, self.proposed[store]
        current = board.spot(store)
        leader = wanted.leader if function in board.writers else current.leader
        kept = {*current.sites, *(site for site in (*sites, leader) if site in wanted.sites)}
        while len(kept) > board.collections[store].max_replicas:
            if not (spare := sorted(kept.difference(wanted.sites, [leader]))):
                return wanted
            kept.remove(min(spare, key=lambda site: self._loss(store, spot_at(kept - {site}, leader))))
        return spot_at(kept, leader)

    def _loss(self, store: Ref, spot: Spot) -> tuple[int, float]:
        return sum(1 for _ in self._board.broken_by({store: spot})), -self._appraiser.worth({store: spot}).saved

    def _own_best(self, function: Ref) -> Spot:
        """Its current and proposed sites together, as far as its data is there now."""
        sites = (*self._board.spot(function).sites, *self.proposed.get(function, NOWHERE).sites)
        return spot_at(site for site in sites if self._board.is_beside_data(function, site))

    def _reachable(self, function: Ref, changes: Changes, avoid: str | None = None) -> Spot:
        """The best that a function can do with its current and proposed sites when nothing else gives way."""
        board, needs = self._board, self._board.functions[function].needs
        now = board.spot(function, changes).sites
        open_sites = [
            site
            for site in (*now, *self.proposed[function].sites, *([board.cloud] if avoid else ()))
            if site != avoid
            and board.may_use(function, site)
            and board.is_beside_data(function, site, changes)
            and (site in now or not exceeds(needs, board.left(site, changes)))
        ]
        return spot_at(
            self._appraiser.used_sites(function, {**changes, function: spot_at(open_sites)}) or open_sites[-1:]
        )

    def _add_followers(self, changes: Changes, may_join: Callable[[Ref], bool]) -> None:
        board, appraiser = self._board, self._appraiser
        for store in [ref for ref in changes if ref in board.collections]:
            for user in board.users[store]:
                if user in changes or not self.is_pending(user) or user in self._frozen or not may_join(user):
                    continue
                before = appraiser.waiting(user, changes)
                if appraiser.waiting(user, {**changes, user: self.proposed[user]}) >= before:
                    continue
                # One that could gain as much alone is no part of this group, and must not pay for it.
                if not (spot := self._reachable(user, changes)).sites:
                    continue
                saved = before - appraiser.waiting(user, {**changes, user: spot})
                alone = appraiser.waiting(user) - appraiser.waiting(user, {user: spot})
                is_related = saved > alone or board.fault(user, {user: spot})
                if is_related and appraiser.pays(Worth(before, saved, 0, appraiser.cost(user, spot))):
                    changes[user] = spot

    def _close(self, opening: Changes, evictions: int | None = None, *, retreat: bool = False) -> Changes | None:
        """Add what the rules force. Each step sends one more workload to its proposed spot, so this ends.

        With `retreat`, a workload that must make room only withdraws, where its proposed spot would crowd out more.
        """
        board = self._board
        changes = {ref: spot for ref, spot in opening.items() if spot != board.spot(ref)}
        while changes:
            if broken := next(board.broken_by(changes), None):
                culprits = [ref for ref in (broken, board.anchor.get(broken)) if ref and self._can_go(ref, changes)]
                if not culprits:
                    return None
                changes[culprits[0]] = self.proposed[culprits[0]]
            elif site := next(board.overfilled_by(changes), None):
                exits = [{ref: self._exit(ref, site, changes, retreat)} for ref in self._leavers(site, changes)]
                if not exits or evictions == 0:
                    return None
                changes |= max(exits, key=self._profit) if len(exits) > 1 else exits[0]
                evictions = evictions and evictions - 1
            else:
                return {ref: spot for ref, spot in changes.items() if spot != board.spot(ref)} or None
        return None

    def _can_go(self, ref: Ref, changes: Changes) -> bool:
        is_free = ref in changes or ref not in self._frozen
        return is_free and ref in self.proposed and self.proposed[ref] != self._board.spot(ref, changes)

    def _leavers(self, site: str, changes: Changes) -> list[Ref]:
        """Those at a site that the proposal has elsewhere, and that take some of what the site is short of."""
        board = self._board
        short = [amount < 0 for amount in board.left(site, changes)]
        return [
            ref
            for ref in board.residents[site]
            if self._can_go(ref, changes)
            and site in board.spot(ref, changes).sites
            and site not in self.proposed[ref].sites
            and any(need > 0 for need, is_short in zip(board.workloads[ref].needs, short, strict=True) if is_short)
        ]

    def _exit(self, ref: Ref, site: str, changes: Changes, retreat: bool) -> Spot:
        if retreat:
            now = self._board.spot(ref, changes)
            if ref in self._board.functions:
                spot = self._reachable(ref, changes, avoid=site)
            else:
                spot = spot_at(set(now.sites) - {site}, now.leader)
            if not self._board.own_fault(ref, spot):
                return spot
        return self.proposed[ref]


def _distinct(candidates: Iterable[Changes | None]) -> Iterator[Changes]:
    seen: list[Changes] = []
    for changes in candidates:
        if changes and changes not in seen:
            seen.append(dict(changes))
            yield changes
