"""Wanted against actual, on a live cluster. It reads what the operator wrote and what runs; it solves nothing."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from edgeplace.cluster.objects import Obj, Ref, condition, dig
from edgeplace.cluster.snapshot import POLICY
from edgeplace.model.layout import NOWHERE, Layout, Spot
from edgeplace.phrases import some
from edgeplace.report import words
from edgeplace.report.document import spot_dict
from edgeplace.report.inputs import Inputs
from edgeplace.report.terminal import Line, clipped, fold, wrapped

_STYLES = {"Placed": "green", "Error": "red"}
_STATE_WIDTH = 9


class Standing(NamedTuple):
    ref: Ref
    wanted: Spot
    actual: Spot
    state: str  # Placed, Waiting, Unplanned or Error
    message: str


def standings(inputs: Inputs, namespace: str | None) -> list[Standing]:
    errors = {finding.subject: finding.message for finding in inputs.survey.findings if finding.is_error}
    resources = [obj for kind in ("Collection", "Function") for obj in inputs.snapshot.all(kind)]
    found = (_standing(inputs, obj, errors.get(Ref.to(obj))) for obj in resources)
    return sorted(standing for standing in found if namespace in (None, standing.ref.namespace))


def _standing(inputs: Inputs, obj: Obj, error: str | None) -> Standing:
    ref = Ref.to(obj)
    # A dry run and a held move show their target in status alone.
    planned = Spot(tuple(sorted(dig(obj, "status", "sites", default=()))), dig(obj, "status", "wantedLeader"))
    wanted = planned if planned.sites else _spot_in(inputs.survey.recorded, ref)
    actual = _spot_in(inputs.survey.running, ref)
    actual = Spot(actual.sites, dig(obj, "status", "leader", default=actual.leader))
    unmet = (found for name in ("Placed", "Ready") if (found := condition(obj, name)).get("status") == "False")
    message = next((found.get("message") or found.get("reason", "") for found in unmet), "")
    if error:
        return Standing(ref, wanted, actual, "Error", error)
    if not wanted.sites:
        return Standing(ref, wanted, actual, "Unplanned", message)
    return Standing(ref, wanted, actual, "Placed" if wanted == actual and not message else "Waiting", message)


def _spot_in(layout: Layout, ref: Ref) -> Spot:
    return (layout.functions if ref.kind == "Function" else layout.collections).get(ref.key, NOWHERE)


def status_document(inputs: Inputs, rows: list[Standing]) -> dict[str, Any]:
    workloads = [
        {"kind": ref.kind, "name": ref.key, "wanted": spot_dict(wanted), "actual": spot_dict(actual)}
        | {"state": state, "message": message}
        for ref, wanted, actual, state, message in rows
    ]
    return {"mode": inputs.survey.policy.mode, "policy": _policy_status(inputs), "workloads": workloads}


def status_lines(inputs: Inputs, rows: list[Standing], width: int) -> Iterator[Line]:
    yield from _overview(inputs, width)
    yield []
    if not rows:
        yield ["There are no Functions or Collections."]
        return
    one_namespace = len({row.ref.namespace for row in rows}) == 1
    titles = [f"{row.ref.kind.lower()}/{row.ref.name if one_namespace else row.ref.key}" for row in rows]
    name_width = min(max(map(len, titles)), width // 3)
    column = (width - name_width - _STATE_WIDTH - 6) // 2
    heading = "NAME".ljust(name_width), "WANTED".ljust(column), "ACTUAL".ljust(column), "STATE"
    yield [("  ".join(heading), "bold")]
    for title, row in zip(titles, rows, strict=True):
        cells = [title, *(words.spot(spot) if spot.sites else "-" for spot in (row.wanted, row.actual))]
        widths = name_width, column, column
        folded = [fold(cell, each) for cell, each in zip(cells, widths, strict=True)]
        for index in range(max(map(len, folded))):
            texts = [parts[index] if index < len(parts) else "" for parts in folded]
            state = (row.state, _STYLES.get(row.state, "yellow")) if index == 0 else ""
            yield [*(clipped(text, each) + "  " for text, each in zip(texts, widths, strict=True)), state]
        if row.message:
            yield from wrapped(row.message, width, ["  "], style="dim")


def _overview(inputs: Inputs, width: int) -> Iterator[Line]:
    policy, status, topology = inputs.survey.policy, _policy_status(inputs), inputs.survey.topology
    rows = [("Mode", policy.mode + ", paused" * policy.paused)]
    if not status:
        rows.append(("Operator", "It has not reported. Is it installed and running?"))
    figures = {"plannedLatencyMs": "planned", "measuredLatencyMs": "measured", "lowerBoundMs": "at best"}
    rows.append(
        ("Latency", ", ".join(f"{words.ms(status[key])} {what}" for key, what in figures.items() if key in status))
    )
    unready = sorted(topology.unready_since)
    rows.append(("Sites", f"{len(topology.nodes):,}" + f"; no ready node at {some(unready)}" * bool(unready)))
    for found in status.get("conditions", ()):
        if found.get("status") != "True":
            rows.append(
                (found.get("type", ""), f"{found.get('status')}: {found.get('message') or found.get('reason')}")
            )
    for title, text in rows:
        if text:
            yield from wrapped(text, width, [(clipped(title, 12) + " ", "bold")])


def _policy_status(inputs: Inputs) -> Obj:
    return dict(dig(inputs.snapshot.get(*POLICY), "status", default={}))
