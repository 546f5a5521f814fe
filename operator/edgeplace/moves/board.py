"""A layout that is being changed, with the model's rules checked for a few workloads at a time.

The judge looks at a whole plan, which would cost too much for each of a thousand small groups, and knows no layout
that is partial or already broken. The tests hold the two to the same answers.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from edgeplace.cluster.objects import Ref
from edgeplace.model.layout import NOWHERE, Layout, Spot
from edgeplace.model.problem import Collection, Function, Problem, Resources
from edgeplace.moves.move import Changes


class Board:
    """Methods that take `changes` answer for the layout as it would be after them."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.sites = {site.name: site for site in problem.sites}
        self.cloud = problem.sites[0].name
        self.collections = {Ref.from_key("Collection", c.name): c for c in problem.collections}
        self.functions = {Ref.from_key("Function", f.name): f for f in problem.functions}
        self.workloads: dict[Ref, Collection | Function] = {**self.collections, **self.functions}

        by_name = {collection.name: ref for ref, collection in self.collections.items()}
        self.users: dict[Ref, list[Ref]] = {ref: [] for ref in self.collections}
        self.stores: dict[Ref, list[Ref]] = {}  # the collection of each of a function's accesses
        self.anchor: dict[Ref, Ref] = {}  # a function's SR collection
        for ref, function in self.functions.items():
            self.stores[ref] = [by_name[access.collection] for access in function.accesses]
            for store in self.stores[ref]:
                self.users[store].append(ref)
                if self.collections[store].strong:
                    self.anchor[ref] = store
        self.writers = {ref for ref, f in self.functions.items() if any(access.writes for access in f.accesses)}

        self.spots: Changes = {}
        self.residents: dict[str, dict[Ref, None]] = defaultdict(dict)
        self._used: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(Resources._fields))
        self.apply(self.spots_of(layout))

    def spots_of(self, layout: Layout) -> Changes:
        """A layout's spots for the workloads of this problem."""
        spots = {}
        for ref, workload in self.workloads.items():
            spot = (layout.functions if isinstance(workload, Function) else layout.collections).get(workload.name)
            if spot and spot.sites:
                spots[ref] = spot
        return spots

    def layout(self) -> Layout:
        return Layout(
            {ref.key: self.spots[ref] for ref in self.functions if ref in self.spots},
            {ref.key: self.spots[ref] for ref in self.collections if ref in self.spots},
        )

    def spot(self, ref: Ref, changes: Changes | None = None) -> Spot:
        return (changes and changes.get(ref)) or self.spots.get(ref, NOWHERE)

    def apply(self, changes: Changes) -> None:
        for site, amounts in self._growth(changes).items():
            self._used[site] = [used + amount for used, amount in zip(self._used[site], amounts, strict=True)]
        for ref, spot in changes.items():
            for site in self.spot(ref).sites:
                del self.residents[site][ref]
            for site in spot.sites:
                self.residents[site][ref] = None
            self.spots[ref] = spot

    def added(self, ref: Ref, spot: Spot) -> list[str]:
        return [site for site in spot.sites if site not in self.spot(ref).sites]

    def dropped(self, ref: Ref, spot: Spot) -> list[str]:
        return [site for site in self.spot(ref).sites if site not in spot.sites]

    def required(self, collection: Collection) -> set[str]:
        cloud = self.cloud if collection.cloud_replica else None
        return {*collection.pinned, *filter(None, [collection.pinned_leader, cloud])}

    def may_use(self, ref: Ref, site: str) -> bool:
        workload = self.workloads[ref]
        if site not in self.sites:
            return False
        is_pinned = isinstance(workload, Collection) and site in (*workload.pinned, workload.pinned_leader)
        return workload.allowed is None or site in workload.allowed or is_pinned

    def own_fault(self, ref: Ref, spot: Spot) -> str | None:
        """The rule that a spot breaks whatever else stands where."""
        if not spot.sites:
            return "it has no site yet"
        for site in spot.sites:
            if not self.may_use(ref, site):
                return f"it may no longer use {site}" if site in self.sites else f"the site {site} is gone"
        if (collection := self.collections.get(ref)) is None:
            return None
        if missing := self.required(collection).difference(spot.sites):
            return f"it needs a replica at {min(missing)}"
        if len(spot.sites) > collection.max_replicas:
            return "it has more replicas than maxReplicas"
        if not collection.strong:
            return "an ER collection has no leader" if spot.leader else None
        if collection.pinned_leader not in (None, spot.leader):
            return f"its leader is at {collection.pinned_leader}"
        return None if spot.leader in spot.sites else "it has no leader"

    def is_beside_data(self, function: Ref, site: str, changes: Changes | None = None) -> bool:
        if (store := self.anchor.get(function)) is None:
            return True
        spot = self.spot(store, changes)
        return site == spot.leader if function in self.writers else site in spot.sites

    def fault(self, ref: Ref, changes: Changes | None = None) -> str | None:
        spot = self.spot(ref, changes)
        if fault := self.own_fault(ref, spot):
            return fault
        if ref in self.anchor and not all(self.is_beside_data(ref, site, changes) for site in spot.sites):
            return (
                f"it must run beside {'the leader' if ref in self.writers else 'a replica'} of {self.anchor[ref].key}"
            )
        return None

    def broken_by(self, changes: Changes) -> Iterator[Ref]:
        """The workloads that the changes leave at fault: of those changed, and of those that were sound before."""
        for ref in changes:
            if self.fault(ref, changes):
                yield ref
            elif ref in self.collections and self.collections[ref].strong:
                unchanged = (user for user in self.users[ref] if user not in changes)
                yield from (user for user in unchanged if self.fault(user, changes) and not self.fault(user))

    def overfilled_by(self, changes: Changes) -> Iterator[str]:
        """The sites that the changes push past their room, or further past it."""
        for site, amounts in self._growth(changes).items():
            if site in self.sites and exceeds(amounts, self.left(site)):
                yield site

    def is_valid(self, changes: Changes) -> bool:
        return not any(self.broken_by(changes)) and not any(self.overfilled_by(changes))

    def left(self, site: str, changes: Changes | None = None) -> Resources:
        """The room that no workload of the layout takes. It is negative on a site that is too full."""
        left = [room - used for room, used in zip(self.sites[site].room, self._used[site], strict=True)]
        if changes and (growth := self._growth(changes).get(site)):
            left = [amount - more for amount, more in zip(left, growth, strict=True)]
        return Resources(*left)

    def _growth(self, changes: Changes) -> dict[str, list[float]]:
        growth: dict[str, list[float]] = {}
        for ref, spot in changes.items():
            for sign, sites in ((1, self.added(ref, spot)), (-1, self.dropped(ref, spot))):
                for site in sites:
                    amounts = growth.setdefault(site, [0.0] * len(Resources._fields))
                    for index, need in enumerate(self.workloads[ref].needs):
                        amounts[index] += sign * need
        return growth


def exceeds(amounts: Iterable[float], room: Iterable[float]) -> bool:
    return any(amount > 0 and amount > left for amount, left in zip(amounts, room, strict=True))


def spot_at(sites: Iterable[str], leader: str | None = None) -> Spot:
    return Spot(tuple(sorted(set(sites))), leader)
