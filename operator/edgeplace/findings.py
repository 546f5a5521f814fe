"""What is wrong with an object or holds it up, in the one form that terminals, conditions and Events all show."""

from dataclasses import dataclass
from typing import NamedTuple

from edgeplace.cluster.objects import Obj, Ref, new_condition


@dataclass(frozen=True, slots=True)
class Finding:
    subject: Ref
    field: str  # a path such as `spec.access[0].collection`, or a label's key; empty for the whole object
    reason: str  # CamelCase, as a condition's reason
    cause: str
    fix: str
    command: str = ""  # a kubectl command that mends it, where there is one
    is_error: bool = True  # an error leaves its object out of the plan, and a warning does not

    @property
    def message(self) -> str:
        where = f"{self.field}: " if self.field else ""
        return f"{where}{self.cause}. {self.fix}."

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


class Hold(NamedTuple):
    """Why a workload is not yet where it should be."""

    reason: str  # CamelCase, as a condition's reason
    message: str


def true_unless(name: str, hold: Hold | None, reason: str, message: str = "") -> Obj:
    """A condition that is true for the reason given, or false for that of the hold."""
    return new_condition(name, False, *hold) if hold else new_condition(name, True, reason, message)
