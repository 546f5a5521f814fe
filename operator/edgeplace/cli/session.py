"""One run of a command: where its input comes from, and how each failure becomes a message and an exit status."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Self

from typer import Exit

from edgeplace.cluster.snapshot import Snapshot
from edgeplace.garbage import collector_paused
from edgeplace.manifests.diagnostics import Diagnostic
from edgeplace.report import terminal
from edgeplace.report.inputs import InputError, Inputs, from_cluster, from_files
from edgeplace.report.planning import unplaceable
from edgeplace.solvers import NoValidPlanError, SolverError

FAILED, BAD_INPUT, NO_VALID_PLAN = 1, 2, 3
MOST_ERRORS, MOST_WARNINGS = 50, 5


@dataclass
class Session:
    files: Sequence[str]
    namespace: str | None
    kubeconfig: str | None
    context: str | None

    @cached_property
    def inputs(self) -> Inputs:
        return from_files(self.files, self.namespace or "default") if self.files else from_cluster(self._snapshot())

    def _snapshot(self) -> Snapshot:
        from edgeplace.cluster.client import ApiError, Client  # seconds to load, which files need not pay

        try:
            with collector_paused():
                return Client.connect(self.kubeconfig, self.context).snapshot()
        except ApiError as error:
            fail(f"cannot read the cluster: {error}. Check --kubeconfig and --context, or name files", FAILED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        match error:
            case InputError():
                complain(error.diagnostics)
                raise Exit(BAD_INPUT)
            case NoValidPlanError():
                complain([self.inputs.locate(unplaceable(error))])
                raise Exit(NO_VALID_PLAN)
            case SolverError():
                fail(str(error), FAILED)


def fail(message: str, status: int) -> NoReturn:
    terminal.write([[("error: ", "red"), f"{message.rstrip('.')}."]], sys.stderr)
    raise Exit(status)


def complain(diagnostics: Sequence[Diagnostic]) -> None:
    """The first few of each kind, on standard error."""
    errors = [each for each in diagnostics if each.is_error]
    warnings = [each for each in diagnostics if not each.is_error]
    shown = warnings[:MOST_WARNINGS] + errors[:MOST_ERRORS]
    lines = list(diagnostic_lines(shown))
    if rest := len(diagnostics) - len(shown):
        lines.append([f"… and {rest:,} more. `edgeplace check` lists them all."])
    terminal.write(lines, sys.stderr)


def diagnostic_lines(diagnostics: Sequence[Diagnostic]) -> Iterator[terminal.Line]:
    """Unfolded, so that an editor finds the place and a command can be copied."""
    for diagnostic in diagnostics:
        severity = "error" if diagnostic.is_error else "warning"
        place, _, rest = str(diagnostic).partition(f"{severity}: ")
        yield [(place, "bold"), (f"{severity}: ", "red" if diagnostic.is_error else "yellow"), rest]
        if diagnostic.command:
            yield ["    ", (diagnostic.command, "cyan")]
