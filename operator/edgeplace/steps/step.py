"""The vocabulary between the pure decisions and the gate: writes, and the steps that they make up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from edgeplace.cluster.objects import Obj, Ref
from edgeplace.findings import Hold


@dataclass(frozen=True)
class Write:
    """One request. Every write to an existing object is refused if that object has changed since it was read."""

    verb: Literal["create", "patch", "delete", "evict"]
    target: Ref
    body: Obj  # the object, a JSON merge patch, or the preconditions of a deletion


@dataclass(frozen=True)
class Step:
    """Writes that are sent in order, until one fails. The operator may die between any two."""

    subject: Ref  # the Function or Collection that it serves
    writes: Sequence[Write]
    reason: str = ""  # CamelCase. A step with a reason gets an Event, and one without is quiet upkeep
    why: str = ""
    stops: Sequence[Obj] = ()  # pods that it takes down with no replacement ready, which budgets must allow
    disruptive: bool = False  # it restarts or removes a pod or moves the lead, so a pause holds it


@dataclass(frozen=True)
class Progress:
    """The next steps for one workload, and how it stands."""

    steps: Sequence[Step] = ()
    waiting: Hold | None = None  # None once it has arrived
    status: Obj = field(default_factory=dict)  # fields for its resource's status


def create(obj: Obj) -> Write:
    return Write("create", Ref.to(obj), obj)


def update(observed: Obj, wanted: Obj) -> list[Write]:
    """The patch that turns an object into a changed copy of it, or nothing if they are equal."""
    patch = difference(observed, wanted)
    if not patch:
        return []
    patch.setdefault("metadata", {})["resourceVersion"] = observed["metadata"]["resourceVersion"]
    return [Write("patch", Ref.to(observed), patch)]


def delete(observed: Obj) -> Write:
    return Write("delete", Ref.to(observed), {key: observed["metadata"][key] for key in ("uid", "resourceVersion")})


def evict(pod: Obj) -> Write:
    return Write("evict", Ref.to(pod), {"uid": pod["metadata"]["uid"]})


def difference(old: Obj, new: Obj) -> Obj:
    """The JSON merge patch from one object to another."""
    patch: Obj = dict.fromkeys(old.keys() - new.keys())
    for key, value in new.items():
        if old.get(key) != value:
            nested = isinstance(value, dict) and isinstance(old.get(key), dict)
            patch[key] = difference(old[key], value) if nested else value
    return patch
