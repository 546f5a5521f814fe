"""A plan as one self-contained HTML page. It has no script, and its content policy lets it load nothing."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

from edgeplace.phrases import counted
from edgeplace.report import words
from edgeplace.report.diagram import bar, diagram
from edgeplace.report.markup import Content, Markup, tag
from edgeplace.report.outcome import Outcome
from edgeplace.report.planning import Rival
from edgeplace.resources.units import format_bytes

MOST_ROWS = 300
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)
_LEGEND = {
    "chip leader": "leader",
    "chip replica": "replica",
    "chip function": "function",
    "key call": "calls, as wide as their rate",
    "key fetch": "fetches",
}


def page(outcome: Outcome, rivals: Sequence[Rival]) -> str:
    style = Markup(files(__package__).joinpath("page.css").read_text("utf-8"))
    legend = tag("p", (tag("span", text, class_=kind) for kind, text in _LEGEND.items()), class_="legend")
    body = tag(
        "main",
        tag("h1", "Placement plan", tag("small", _scope(outcome))),
        tag("div", tag("section", _figures(outcome), class_="figures"), _solvers(rivals), class_="top"),
        tag("section", tag("header", tag("h2", "Sites and routes"), legend), diagram(outcome)),
        _table("Problems", ["Message"], [[str(each)] for each in outcome.inputs.diagnostics]),
        _table("What would move", ["Workload", "From", "To"], _move_rows(outcome)),
        _table("Collections", ["Name", "Strategy", "Replicas", "Size"], _collection_rows(outcome)),
        _table(
            "Routes",
            ["Function", "From", "Runs at", "Calls/s", "Network", "Execution", "Fetches", "Total"],
            _route_rows(outcome),
        ),
    )
    document = tag(
        "html", tag("head", _HEAD, tag("title", "edgeplace plan"), tag("style", style)), tag("body", body), lang="en"
    )
    return f"<!doctype html>\n{document.encode('ascii', 'xmlcharrefreplace').decode()}\n"


def _scope(outcome: Outcome) -> str:
    problem = outcome.problem
    sizes = {"site": problem.sites, "function": problem.functions, "collection": problem.collections}
    scope = ", ".join(counted(len(things), noun) for noun, things in sizes.items())
    return f"{scope}. What if {'; '.join(outcome.what_if)}" if outcome.what_if else scope


def _figures(outcome: Outcome) -> Iterator[Markup]:
    for title, figure, note in outcome.figures():
        yield tag("div", tag("span", title), tag("b", figure), tag("span", note))


def _solvers(rivals: Sequence[Rival]) -> Markup:
    longest = max(rival.solution.mean_latency_ms for rival in rivals if rival.solution) or 1

    def row(rival: Rival) -> Markup:
        if (solution := rival.solution) is None:
            return tag("tr", tag("th", rival.solver), tag("td", rival.failure, colspan=4, class_="note"))
        length = bar(solution.mean_latency_ms / longest, "chosen" if rival is rivals[0] else "rival")
        figures = (
            words.ms(solution.mean_latency_ms),
            format_bytes(solution.storage_bytes),
            f"{solution.solve_seconds:.2f} s",
        )
        return tag("tr", tag("th", rival.solver), tag("td", length), (tag("td", figure) for figure in figures))

    ranked = sorted(
        rivals, key=lambda rival: round(rival.solution.mean_latency_ms, 6) if rival.solution else float("inf")
    )
    heading = tag(
        "tr",
        tag("td", tag("h2", "Solvers compared"), colspan=2),
        (tag("td", each) for each in ("latency", "stored", "time")),
    )
    return tag("section", tag("table", tag("thead", heading), tag("tbody", map(row, ranked))), class_="solvers")


def _table(title: str, headings: Iterable[str], rows: Sequence[Sequence[str]]) -> Content:
    if not rows:
        return ""
    head = tag("thead", tag("tr", (tag("th", heading) for heading in headings)))
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in row)) for row in rows[:MOST_ROWS]))
    note = tag("p", f"The first {MOST_ROWS} of {len(rows):,}.", class_="note") if len(rows) > MOST_ROWS else ""
    return tag("section", tag("h2", title), tag("div", tag("table", head, body), class_="scroll"), note, class_="list")


def _move_rows(outcome: Outcome) -> list[list[str]]:
    return [
        [f"{kind}/{outcome.short(name)}", words.spot(old), words.spot(new)] for kind, name, old, new in outcome.moves
    ]


def _collection_rows(outcome: Outcome) -> list[list[str]]:
    return [
        [
            outcome.short(name),
            "SR" if collection.strong else "ER",
            words.spot(outcome.layout.collections[name]),
            format_bytes(collection.needs.storage),
        ]
        for name, collection in outcome.listed(outcome.collections)
    ]


def _route_rows(outcome: Outcome) -> list[list[str]]:
    routes = [(name, route) for name, routes in outcome.listed(outcome.routes) for route in routes]
    return [
        [
            *(outcome.short(name), route.source, route.site, words.number(route.rate)),
            *map(words.ms, (route.network_ms, route.execution_ms, route.fetch_ms, route.latency_ms)),
        ]
        for name, route in sorted(routes, key=lambda pair: -pair[1].rate)
    ]
