"""Helpers for Kubernetes objects held as plain JSON, which is ten times cheaper than the client's models."""

from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar, cast

Obj = dict[str, Any]
Json = TypeVar("Json")


class Ref(NamedTuple):
    kind: str
    namespace: str  # empty for a cluster-scoped object
    name: str

    @classmethod
    def to(cls, obj: Obj) -> "Ref":
        return cls(obj["kind"], obj["metadata"].get("namespace", ""), obj["metadata"]["name"])

    @classmethod
    def from_key(cls, kind: str, key: str) -> "Ref":
        namespace, _, name = key.rpartition("/")
        return cls(kind, namespace, name)

    @property
    def key(self) -> str:
        """The name that problems and plans use."""
        return f"{self.namespace}/{self.name}" if self.namespace else self.name

    def __str__(self) -> str:
        return f"{self.kind} {self.key}"


def dig(obj: Any, *path: str, default: Any = None) -> Any:
    """The value at a path of keys, or the default where any of them is absent or null."""
    for key in path:
        if not isinstance(obj, dict) or (obj := obj.get(key)) is None:
            return default
    return obj


def clone(value: Json) -> Json:
    """A deep copy of plain JSON, several times quicker than `copy.deepcopy`."""
    copied: Any = value
    if isinstance(value, dict):
        copied = {key: item if type(item) is str else clone(item) for key, item in value.items()}
    elif isinstance(value, list):
        copied = [clone(item) for item in value]
    return cast(Json, copied)


def labels(obj: Obj) -> dict[str, str]:
    return obj["metadata"].get("labels") or {}


def annotations(obj: Obj) -> dict[str, str]:
    return obj["metadata"].get("annotations") or {}


def condition(obj: Obj, name: str) -> Obj:
    """The status condition of that type, or an empty one."""
    return next((found for found in dig(obj, "status", "conditions", default=()) if found.get("type") == name), {})


def new_condition(name: str, holds: bool | None, reason: str, message: str) -> Obj:
    """A condition of ours, as yet without its times."""
    return {"type": name, "status": "Unknown" if holds is None else str(holds), "reason": reason, "message": message}


def is_terminating(obj: Obj) -> bool:
    return "deletionTimestamp" in obj["metadata"]


def is_ready(obj: Obj) -> bool:
    """Whether a pod or a node is ready, and not on its way out."""
    return condition(obj, "Ready").get("status") == "True" and not is_terminating(obj)


def is_active(pod: Obj) -> bool:
    return dig(pod, "status", "phase") not in ("Succeeded", "Failed")


def is_cordoned(node: Obj | None) -> bool:
    return bool(dig(node, "spec", "unschedulable"))


def parse_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
