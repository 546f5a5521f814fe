"""From a resource to its spec, or to findings that name the field and the fix."""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import ValidationError

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, labels
from edgeplace.findings import Finding
from edgeplace.phrases import if_meant
from edgeplace.resources.fields import DNS_LABEL, LABEL_KEY_PATTERN, LABEL_VALUE, NAME_PATTERN, Path, RuleError, Spec
from edgeplace.resources.units import UnitError, shown

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

MAX_NAME_LENGTH = 63  # the name becomes a label's value
_MAX_SUGGESTIONS = 2000  # no misspelling is looked for among more names than this, to stay linear
_TOP_FIELDS = ("apiVersion", "kind", "metadata", "spec", "status")
_METADATA_FIELDS = (
    *("name", "namespace", "labels", "annotations", "generateName", "finalizers", "ownerReferences", "managedFields"),
    *("uid", "resourceVersion", "generation", "selfLink"),
    *("creationTimestamp", "deletionTimestamp", "deletionGracePeriodSeconds"),
)
_NAME = re.compile(NAME_PATTERN)
_NAMESPACE = re.compile(f"({DNS_LABEL})?")
_LABEL_KEY = re.compile(LABEL_KEY_PATTERN)
_LABEL_VALUE = re.compile(f"({LABEL_VALUE})?")

# By the type of pydantic's error: the cause and the fix, which may use the value and the error's context.
_WORDING = {
    "string_type": ("{value} is not text", "Write text, in quotes if it looks like a number or a boolean"),
    "int_type": ("{value} is not a whole number", "Write a whole number with no quotes"),
    "float_type": ("{value} is not a number", "Write a number with no quotes and no comma, as in 1.5"),
    "finite_number": ("{value} is not a finite number", "Write a number, as in 1.5"),
    "bool_type": ("{value} is not a boolean", "Write true or false with no quotes"),
    "tuple_type": ("{value} is not a list", "Write a list"),
    "dict_type": ("{value} is not a mapping", "Write keys and values"),
    "model_type": ("{value} is not a mapping", "Write fields and values"),
    "literal_error": ("{value} is not allowed", "Write {expected}"),
    "greater_than_equal": ("{value} is too small", "Write at least {ge:g}"),
    "less_than_equal": ("{value} is too large", "Write at most {le:g}"),
    "string_too_short": ("it is empty", "Write a value, or remove the field"),
    "string_too_long": ("{value} is too long", "Use at most {max_length} characters"),
    "too_long": ("it has too many entries", "Keep at most {max_length}"),
    "string_pattern_mismatch": ("{value} is not well formed", "Make it match {pattern}"),
}

SpecT = TypeVar("SpecT", bound=Spec)


def parse_spec(model: type[SpecT], obj: Obj) -> tuple[SpecT | None, list[Finding]]:
    """The spec of a resource, if the API server would accept it. Otherwise all that is wrong with it."""
    subject = Ref.to(obj)
    faults = list(_envelope_faults(obj, subject))
    spec = None
    try:
        spec = model.model_validate({} if obj.get("spec") is None else obj["spec"])
    except ValidationError as error:
        faults += _spec_faults(model, error.errors(include_url=False))
    findings = [Finding(subject, format_path(path), "InvalidSpec", cause, fix) for path, cause, fix in faults]
    return (None if findings else spec), findings


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that this one is most likely a misspelling of."""
    if len(known) > _MAX_SUGGESTIONS:
        return None
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def fix_for_unknown(word: str, known: Collection[str], otherwise: str) -> str:
    return if_meant(meant) if (meant := closest(word, known)) else otherwise


def _unknown_field_fix(field: str, known: Collection[str]) -> str:
    return fix_for_unknown(field, known, f"Remove it, or use one of {', '.join(known)}")


def format_path(path: Path) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step[:100]}" for step in path).removeprefix(".")


def _envelope_faults(obj: Obj, subject: Ref) -> Iterator[tuple[Path, str, str]]:
    """What the API server checks outside the spec."""
    for path, written, known in [((), obj, _TOP_FIELDS), (("metadata",), obj["metadata"], _METADATA_FIELDS)]:
        for field in written:
            if field not in known:
                yield (*path, field), "unknown field", _unknown_field_fix(field, known)
    fix = f"Use at most {MAX_NAME_LENGTH} lower-case letters, digits and hyphens"
    if subject.kind == "PlacementPolicy" and subject.name != names.POLICY_NAME:
        yield ("metadata", "name"), "a cluster has only one policy", f"Name it {names.POLICY_NAME}"
    elif len(subject.name) > MAX_NAME_LENGTH or not _NAME.fullmatch(subject.name):
        yield ("metadata", "name"), f"{shown(subject.name)} is not a valid name", fix
    if len(subject.namespace) > MAX_NAME_LENGTH or not _NAMESPACE.fullmatch(subject.namespace):
        yield ("metadata", "namespace"), f"{shown(subject.namespace)} is not a valid namespace", fix
    for key, value in labels(obj).items():
        if not (_LABEL_KEY.fullmatch(key) and _LABEL_VALUE.fullmatch(value)):
            fix = f"Use at most {MAX_NAME_LENGTH} letters, digits, hyphens, underscores and dots"
            yield ("metadata", "labels", key), f"{shown(key)}: {shown(value)} is not a valid label", fix


def _spec_faults(model: type[Spec], errors: "list[ErrorDetails]") -> Iterator[tuple[Path, str, str]]:
    # A misspelt field also shows as a missing one, which would say the same thing twice.
    misspelt = {
        (*error["loc"][:-1], closest(str(error["loc"][-1]), _fields_at(model, error["loc"][:-1])))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        path, context = ("spec", *error["loc"]), error.get("ctx", {})
        match error["type"], context.get("error"):
            case "extra_forbidden", _:
                yield path, "unknown field", _unknown_field_fix(str(path[-1]), _fields_at(model, path[1:-1]))
            case "missing", _:
                if error["loc"] not in misspelt:
                    description = _fields_at(model, path[1:-1])[str(path[-1])].description
                    yield path, "it is missing", f"Add it. {description.removesuffix('.')}"
            case _, RuleError() as fault:
                yield (*path, *fault.field), fault.cause, fault.fix
            case _, UnitError() as fault:
                yield path, fault.cause, fault.fix
            case kind, _:
                wording = _WORDING.get(kind, ("{value} is not valid", "Correct it"))
                cause, fix = (text.format(value=shown(error["input"]), **context) for text in wording)
                yield path, cause, fix


def _fields_at(model: type[Spec], path: Path) -> dict[str, Any]:
    """The fields of the model nested at a path, by the names that users write."""
    fields = {str(field.alias): field for field in model.model_fields.values()}
    steps = tuple(step for step in path if isinstance(step, str))
    if not steps:
        return fields
    annotation: Any = fields[steps[0]].annotation
    return _fields_at(next(iter(get_args(annotation)), annotation), steps[1:])
