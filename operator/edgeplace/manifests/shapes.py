"""The shape of the built-in kinds, as far as placement reads them.

An API server hands out only well-formed objects, and all later stages count on that. Files get the same promise here.
"""

import difflib
import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from edgeplace.cluster.objects import parse_time
from edgeplace.phrases import if_meant
from edgeplace.resources.fields import Path
from edgeplace.resources.units import UnitError, parse_quantity, shown


class Fault(NamedTuple):
    path: Path
    cause: str
    fix: str


class Required(NamedTuple):
    shape: Any


class Implied(NamedTuple):
    """A mapping or a list that is empty if it is absent."""

    shape: Any


class Each(NamedTuple):
    """A mapping with any keys."""

    convert: Callable[[Any], Any]


class Spelt(dict[str, Any]):
    """Fields that no other real field resembles, so that one which nearly matches is a misspelling."""


@lru_cache(maxsize=4096)
def alike(first: str, second: str) -> bool:
    return difflib.SequenceMatcher(None, first[:100].lower(), second.lower()).ratio() >= 0.8


def _of_type(expected: type, name: str, fix: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if type(value) is not expected:
            raise UnitError(f"{shown(value)} is not {name}", fix)
        return value

    return check


_text = _of_type(str, "text", "Write text, in quotes if it looks like a number or a boolean")
_flag = _of_type(bool, "a boolean", "Write true or false with no quotes")


def _count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**31:
        raise UnitError(f"{shown(value)} is not a count", "Write a whole number that is not negative, with no quotes")
    return value


def _label(value: Any) -> str:
    """People leave the quotes off numbers."""
    if isinstance(value, int | float):
        return json.dumps(value)
    return "" if value is None else str(_text(value))


def _quantity(value: Any) -> str:
    parse_quantity(value)
    return str(value)


def _misplaced(_: Any) -> None:
    raise UnitError("it belongs to the metadata", "Indent it under metadata")


def _time(value: Any) -> Any:
    try:
        parse_time(value)
    except (TypeError, ValueError, OverflowError):
        raise UnitError(f"{shown(value)} is not a time", "Write it as 2026-01-31T12:00:00Z") from None
    return value


_LABELS = Each(_label)
_QUANTITIES = Each(_quantity)
_RESOURCES = {"requests": _QUANTITIES, "limits": _QUANTITIES}
_EXPRESSIONS = [{"key": Required(_text), "operator": Required(_text), "values": [_label]}]
_SELECTOR = {"matchLabels": _LABELS, "matchExpressions": _EXPRESSIONS}
_NODE_TERMS = {"nodeSelectorTerms": Implied([{"matchExpressions": _EXPRESSIONS, "matchFields": _EXPRESSIONS}])}
_HARD = "requiredDuringSchedulingIgnoredDuringExecution"
_POD_TERM = {"topologyKey": Required(_text), "labelSelector": _SELECTOR, "matchLabelKeys": [_text]}
_POD_AFFINITY = {_HARD: [_POD_TERM | {"namespaces": [_text], "namespaceSelector": _SELECTOR}]}
_CONDITIONS = [{"type": _text, "status": _label, "reason": _text, "message": _text, "lastTransitionTime": _time}]
_PORTS = [{"containerPort": _count, "hostPort": _count, "protocol": _text, "hostIP": _text}]
_CONTAINERS = [{"name": Required(_text), "restartPolicy": _text, "resources": _RESOURCES, "ports": _PORTS}]
_HELD = [{"name": _text, "allocatedResources": _QUANTITIES}]
_METADATA = Spelt(
    {
        "name": _text,
        "namespace": _text,
        "labels": _LABELS,
        "annotations": _LABELS,
        "creationTimestamp": _time,
        "deletionTimestamp": _time,
        "ownerReferences": [{"kind": Required(_text), "name": Required(_text)}],
    }
)
_POD = {
    "nodeName": _text,
    "nodeSelector": _LABELS,
    "containers": Implied(_CONTAINERS),
    "initContainers": _CONTAINERS,
    "overhead": _QUANTITIES,
    "resources": _RESOURCES,
    "tolerations": [{"key": _text, "operator": _text, "value": _label, "effect": _text}],
    "affinity": {"nodeAffinity": {_HARD: _NODE_TERMS}, "podAffinity": _POD_AFFINITY, "podAntiAffinity": _POD_AFFINITY},
    "topologySpreadConstraints": [_POD_TERM | {"maxSkew": _count, "minDomains": _count, "whenUnsatisfiable": _text}],
    "volumes": [{"name": Required(_text), "persistentVolumeClaim": {"claimName": Required(_text)}}],
}
_CLAIM = {"accessModes": [_text], "volumeName": _text, "resources": _RESOURCES}
_WORKLOAD = {
    "replicas": _count,
    "selector": Implied(_SELECTOR),
    "template": Implied({"metadata": Implied(_METADATA), "spec": Implied(_POD)}),
}
_SPECS: dict[str, dict[str, Any]] = {
    "Node": Spelt(unschedulable=_flag, taints=[{"key": Required(_text), "value": _label, "effect": Required(_text)}]),
    "Pod": _POD,
    "Deployment": _WORKLOAD | {"strategy": {"type": _text}},
    "StatefulSet": _WORKLOAD
    | {
        "serviceName": _text,
        "ordinals": {"start": _count},
        "volumeClaimTemplates": [{"metadata": Required({"name": Required(_text)}), "spec": Implied(_CLAIM)}],
    },
    "HorizontalPodAutoscaler": {
        "scaleTargetRef": Required({"kind": Required(_text), "name": Required(_text), "apiVersion": _text}),
        "minReplicas": _count,
        "maxReplicas": Required(_count),
    },
    "PersistentVolume": {"nodeAffinity": {"required": _NODE_TERMS}},
    "PersistentVolumeClaim": _CLAIM,
    "PodDisruptionBudget": {"selector": _SELECTOR},
    "Service": {"selector": _LABELS, "clusterIP": _text},
}
_STATUSES: dict[str, dict[str, Any]] = {
    "Node": Spelt(allocatable=_QUANTITIES, capacity=_QUANTITIES, conditions=_CONDITIONS),
    "Pod": {"phase": _text, "conditions": _CONDITIONS, "containerStatuses": _HELD, "initContainerStatuses": _HELD},
}


def shape_of(kind: str) -> dict[str, Any]:
    """The specs of our own kinds are left to their models."""
    shape = Spelt(metadata=_METADATA, labels=_misplaced)
    if kind in _SPECS:
        shape.update(spec=Implied(_SPECS[kind]), status=_STATUSES.get(kind, {}))
    return shape


def conform(value: Any, shape: Any, faults: list[Fault], path: Path = ()) -> Any:
    """The value as an API server would store it. Aliases share values, so what changes is copied."""
    if isinstance(shape, Required | Implied):
        shape = shape.shape
    if callable(shape):
        try:
            return shape(value)
        except UnitError as error:
            faults.append(Fault(path, error.cause, error.fix))
    elif isinstance(shape, list):
        if isinstance(value, list):
            return [conform(item, shape[0], faults, (*path, index)) for index, item in enumerate(value)]
        faults.append(Fault(path, f"{shown(value)} is not a list", "Write a list"))
    elif not isinstance(value, dict):
        faults.append(Fault(path, f"{shown(value)} is not a mapping", "Write keys and values"))
    elif isinstance(shape, Each):
        return {key: conform(item, shape.convert, faults, (*path, key)) for key, item in value.items()}
    else:
        return dict(_fields(value, shape, faults, path))
    return value


def _fields(value: dict[str, Any], shape: dict[str, Any], faults: list[Fault], path: Path) -> Iterator[tuple[str, Any]]:
    for key, item in value.items():
        if key not in shape:
            if isinstance(shape, Spelt) and (meant := next((known for known in shape if alike(key, known)), None)):
                faults.append(Fault((*path, key), "unknown field", if_meant(meant)))
            yield key, item
        elif item is not None:
            yield key, conform(item, shape[key], faults, (*path, key))
    for key, wanted in shape.items():
        if isinstance(wanted, Required) and value.get(key) is None:
            faults.append(Fault((*path, key), "it is missing", "Add it"))
        elif isinstance(wanted, Implied) and value.get(key) is None:
            yield key, conform(type(wanted.shape)(), wanted, faults, (*path, key))
