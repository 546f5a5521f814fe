"""What each command does."""

import dataclasses
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pydantic.alias_generators import to_camel
from typer import Exit

from edgeplace import scenario
from edgeplace.cli.progress import watching
from edgeplace.cli.session import BAD_INPUT, Session, complain, diagnostic_lines, fail
from edgeplace.cluster.objects import Ref
from edgeplace.manifests.write import to_yaml
from edgeplace.phrases import counted, if_meant, some
from edgeplace.report import planning, terminal
from edgeplace.report.document import plan_document
from edgeplace.report.explain import explanation_document, explanation_lines, explanation_of
from edgeplace.report.outcome import Outcome
from edgeplace.report.page import page
from edgeplace.report.status import standings, status_document, status_lines
from edgeplace.report.table import plan_lines
from edgeplace.report.whatif import parse_what_if
from edgeplace.resources.parse import closest
from edgeplace.resources.units import shown

_KINDS = {
    **dict.fromkeys(("function", "functions", "epfn"), "Function"),
    **dict.fromkeys(("collection", "collections", "epcol"), "Collection"),
}


class Question(NamedTuple):
    solver: str | None
    time_limit: float
    seed: int
    lost: Sequence[str]
    scales: Sequence[str]
    capacities: Sequence[str]


def plan(session: Session, question: Question, output: str, everything: bool) -> None:
    outcome, rivals = _solve(session, question, compare=output == "html")
    if output == "html":
        sys.stdout.write(page(outcome, rivals))
    else:
        _show(output, lambda: plan_document(outcome), lambda width: plan_lines(outcome, width, everything=everything))


def explain(session: Session, question: Question, workload: str, output: str, everything: bool) -> None:
    planning.require_plannable(session.inputs)
    ref = _find(session, workload)
    outcome, _ = _solve(session, question, compare=False)
    if ref.key not in (outcome.layout.functions if ref.kind == "Function" else outcome.layout.collections):
        fail(f"{ref} is left out of the plan. `edgeplace check` says why", BAD_INPUT)
    found = explanation_of(outcome, ref, everything=everything or output != "table")
    _show(output, lambda: explanation_document(found), lambda width: explanation_lines(outcome, found, width))


def status(session: Session, output: str) -> None:
    inputs = session.inputs
    rows = standings(inputs, session.namespace)
    _show(output, lambda: status_document(inputs, rows), lambda width: status_lines(inputs, rows, width))


def check(session: Session, output: str) -> None:
    found = session.inputs.diagnostics
    if session.namespace and not session.files:  # the nodes concern every namespace
        found = [each for each in found if "/" not in each.subject or f" {session.namespace}/" in each.subject]
    errors = sum(each.is_error for each in found)
    total = f"{counted(errors, 'error')}, {counted(len(found) - errors, 'warning')}."
    _show(
        output,
        lambda: [{to_camel(key): value for key, value in dataclasses.asdict(each).items()} for each in found],
        lambda _: [*diagnostic_lines(found), [total if found else "No problems found."]],
    )
    if errors:
        raise Exit(BAD_INPUT)


def generate(output: str, **settings: Any) -> None:
    try:
        objects = scenario.generate(**settings)
    except ValueError as error:
        fail(str(error), BAD_INPUT)
    if output == "json":
        items = ",\n".join(map(json.dumps, objects))
        print(f'{{"apiVersion": "v1", "kind": "List", "items": [\n{items}\n]}}')
    else:
        sys.stdout.writelines(f"---\n{to_yaml(obj)}" for obj in objects)


def _solve(session: Session, question: Question, *, compare: bool) -> tuple[Outcome, list[planning.Rival]]:
    inputs = session.inputs
    planning.require_plannable(inputs)
    what_if = parse_what_if(inputs.survey.topology, question.lost, question.scales, question.capacities)
    with watching() as watch:
        solver = question.solver and str(question.solver)
        effort = planning.Effort(solver, question.time_limit, question.seed, watch.stop, watch.update)
        outcome = dataclasses.replace(planning.plan(inputs, effort, what_if), namespace=session.namespace)
        rivals = list(planning.rivals(outcome, effort)) if compare else []
    complain(outcome.inputs.diagnostics)
    return outcome, rivals


def _find(session: Session, workload: str) -> Ref:
    """The one resource that `KIND/NAME` or `KIND/NAMESPACE/NAME` names."""
    word, _, key = workload.partition("/")
    if not (kind := _KINDS.get(word.lower().removesuffix(".edgeplace.io"))) or not key:
        fail(f"{shown(workload)} names no workload. Write function/NAME or collection/NAME", BAD_INPUT)
    _, namespace, name = Ref.from_key(kind, key)
    namespace = namespace or session.namespace or ""
    known = [ref for ref in map(Ref.to, session.inputs.snapshot.all(kind)) if namespace in ("", ref.namespace)]
    matches = [ref for ref in known if ref.name == name]
    if len(matches) > 1:
        namespaces = some(sorted(ref.namespace for ref in matches))
        fail(f"there is a {kind} {shown(name)} in each of {namespaces}. Choose one with -n", BAD_INPUT)
    if not matches:
        meant = closest(name, [ref.name for ref in known])
        hint = f". {if_meant(f'{word}/{meant}')}" if meant else ""
        fail(f"there is no {kind} {shown(name)}{f' in the namespace {namespace}' * bool(namespace)}{hint}", BAD_INPUT)
    return matches[0]


def _show(output: str, document: Callable[[], Any], lines: Callable[[int], Iterable[terminal.Line]]) -> None:
    if output == "json":
        print(json.dumps(document(), indent=2))
    elif output == "yaml":
        sys.stdout.write(to_yaml(document()))
    else:
        terminal.write(lines(terminal.width_of(sys.stdout)), sys.stdout)
