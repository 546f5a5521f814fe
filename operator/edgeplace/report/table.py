"""A plan as text: the tree of sites, the latency beside its yardsticks, and what would move."""

from collections.abc import Iterator
from itertools import islice

from edgeplace.phrases import counted, some
from edgeplace.report import words
from edgeplace.report.outcome import Move, Outcome, SiteView
from edgeplace.report.outline import Branch, outline
from edgeplace.report.terminal import Line, Span, clipped, wrapped
from edgeplace.resources.units import format_bytes

MOST_SITES = 30
MOST_NAMES = 6
MOST_MOVES = 20
_DEEPEST = 6  # levels of indentation; deeper sites name their parent instead
_BAR = 5
_GAUGE = 21
_UPLINK = 9


def plan_lines(outcome: Outcome, width: int, *, everything: bool = False) -> Iterator[Line]:
    if outcome.what_if:
        yield from wrapped("; ".join(outcome.what_if), width, [("What if: ", "bold")])
        yield []
    yield from _Tree(outcome, width, everything).lines()
    yield []
    yield from _summary(outcome, width)
    if outcome.before:
        yield []
        yield from _moves(outcome, width, None if everything else MOST_MOVES)


class _Tree:
    def __init__(self, outcome: Outcome, width: int, everything: bool) -> None:
        self._outcome = outcome
        self._width = width
        self._most_names = None if everything else MOST_NAMES
        self._branches = outline(outcome.sites, None if everything else MOST_SITES)
        longest = max(3 * min(branch.depth, _DEEPEST) + len(branch.view.site.name) for branch in self._branches)
        self._name_width = min(max(longest, 20), width - _UPLINK - 2 * _GAUGE - 3)

    def lines(self) -> Iterator[Line]:
        heading = f"{'SITE':<{self._name_width}}{'UPLINK':>{_UPLINK}}   {'MEMORY':<{_GAUGE}}STORAGE"
        yield [(heading, "bold")]
        stack: list[tuple[Branch, str, str, bool]] = [(self._branches[0], "", "", False)]
        while stack:
            branch, stem, below, is_remainder = stack.pop()
            if is_remainder:
                text = f"{counted(branch.hidden, 'more site')}, {branch.hidden_in_use:,} in use"
                yield [(f"{stem}… {text}", "dim")]
                continue
            yield from self._site(branch, stem, below)
            entries = [(child, False) for child in branch.children] + [(branch, True)] * bool(branch.hidden)
            for index, (entry, remainder) in enumerate(reversed(entries)):
                fork, trunk = ("├─ ", "│  ") if index else ("└─ ", "   ")
                stack.append((entry, below + fork, below + trunk * (branch.depth + 1 < _DEEPEST), remainder))
        if hidden := len(self._outcome.sites) - len(self._branches):
            yield [(f"The busiest sites are shown. --all adds the other {hidden:,}.", "dim")]

    def _site(self, branch: Branch, stem: str, below: str) -> Iterator[Line]:
        view, site = branch.view, branch.view.site
        yield [
            (stem, "dim"),
            (clipped(site.name, max(self._name_width - len(stem), 4)), "bold" if view.is_used else ""),
            f"{words.ms(site.latency_ms) if site.parent else '':>{_UPLINK}}   ",
            *_gauge(view, "memory"),
            *_gauge(view, "storage"),
        ]
        trunk = below + ("│  " if branch.children or branch.hidden else "   ")
        for label, text, style in self._details(branch):
            if text:
                rest = [(f"{trunk}      ", "dim")]
                yield from wrapped(text, self._width, [(f"{trunk}{label:<6}", "dim")], rest, style)

    def _details(self, branch: Branch) -> Iterator[tuple[str, str, str]]:
        view, short = branch.view, self._outcome.short
        if branch.depth > _DEEPEST:
            yield "under", str(view.site.parent), ""
        if view.site.name in self._outcome.inputs.survey.topology.lost:
            yield "state", "lost", "red"
        replicas = sorted(view.replicas, key=lambda name: name not in view.leads)
        data = [short(name) + " (leader)" * (name in view.leads) for name in replicas]
        yield "data", some(data, self._most_names), "magenta"
        busiest = sorted(view.calls.items(), key=lambda item: -item[1])
        runs = [f"{short(name)} {words.number(rate)}/s" for name, rate in busiest]
        yield "runs", some(runs, self._most_names), "cyan"
        for resource in ("millicores", "pods"):  # these seldom bind, so they get a line only when they may
            if (share := words.share(getattr(view.used, resource), getattr(view.site.room, resource))) >= 0.8:
                yield "full", f"{share:.0%} of its {words.RESOURCE_NAMES[resource]}", "yellow"


def _gauge(view: SiteView, resource: str) -> list[Span]:
    used, room = getattr(view.used, resource), getattr(view.site.room, resource)
    if view.site.parent is None or room == float("inf"):
        return [f"{format_bytes(used)}, no limit".ljust(_GAUGE)]
    share = words.share(used, room)
    filled = max(round(share * _BAR), used > 0)
    return [
        ("█" * filled, "yellow" if share >= 0.9 else "green"),
        ("░" * (_BAR - filled), "dim"),
        f" {share:>4.0%} of {format_bytes(room)}".ljust(_GAUGE - _BAR),
    ]


def _summary(outcome: Outcome, width: int) -> Iterator[Line]:
    for index, (title, figure, note) in enumerate(outcome.figures()):
        yield from wrapped(note, width, [(f"{title:<16}{figure:>10}   ", "" if index else "bold")], style="dim")
    if errors := outcome.inputs.errors:
        subjects = list(dict.fromkeys(error.subject for error in errors))
        yield from wrapped(some(subjects), width, [("Left out for errors: ", "red")])


def _moves(outcome: Outcome, width: int, most: int | None) -> Iterator[Line]:
    moves = outcome.moves
    yield [(f"{counted(len(moves), 'workload')} would move:" if moves else "Nothing would move.", "bold")]
    for move in islice(moves, most):
        yield from wrapped(f"{move.kind}/{outcome.short(move.name)}: {_change(move)}", width - 2, ["  "], ["    "])
    if most is not None and len(moves) > most:
        yield [(f"  … and {len(moves) - most:,} more. --all lists them.", "dim")]


def _change(move: Move) -> str:
    return f"{words.spot(move.before)} → {words.spot(move.after)}"
