"""Turn what a round found into each resource's status. Pure, and steady: noise alone changes no status."""

from collections.abc import Iterable, Mapping, Sequence

from edgeplace.cluster.objects import Obj, condition, format_time
from edgeplace.model.routing import Route
from edgeplace.resources.status import CollectionStatus, FunctionStatus, PolicyStatus, Status

_MODELS: Mapping[str, type[Status]] = {
    "Function": FunctionStatus,
    "Collection": CollectionStatus,
    "PlacementPolicy": PolicyStatus,
}
_MAX_ROUTES = 1000
_MAX_MESSAGE = 1024
_NOISE = 0.1
_NOISE_MS = 1.0


def finished(resource: Obj, fields: Obj, now: float) -> Obj:
    """The whole status, exactly as the API server will store it, so that an equal one need not be written."""
    generation = resource["metadata"]["generation"]
    conditions = []
    for new in fields["conditions"]:
        old = condition(resource, new["type"])
        since = old["lastTransitionTime"] if old.get("status") == new["status"] else format_time(now)
        stamps = {"lastTransitionTime": since, "observedGeneration": generation}
        conditions.append(new | stamps | {"message": _sentence(new["message"])})
    status = fields | {"conditions": conditions, "observedGeneration": generation}
    return _MODELS[resource["kind"]].model_validate(status).model_dump(by_alias=True, exclude_none=True)


def route_entries(routes: Sequence[Route], before: Iterable[Obj]) -> list[Obj]:
    shown = {entry["from"]: entry["rate"] for entry in before}
    busiest = sorted(routes, key=lambda route: -route.rate)[:_MAX_ROUTES]
    return [
        {
            "from": route.source,
            "to": route.site,
            "rate": steady(route.rate, shown.get(route.source)),
            "fetch": dict(route.fetch) or None,
        }
        for route in sorted(busiest, key=lambda route: route.source)
    ]


def steady(value: float | None, shown: float | None, *, floor: float = 0) -> float | None:
    """A figure to four digits, or the one already shown if it is nearly the same."""
    if value is not None and shown is not None and abs(value - shown) <= max(_NOISE * shown, floor):
        return shown
    return rounded(value)


def steady_latency(value: float | None, shown: float | None) -> float | None:
    return steady(value, shown, floor=_NOISE_MS)


def rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.4g}")


def _sentence(text: str) -> str:
    text = text[:_MAX_MESSAGE]
    return text if not text or text.endswith(".") else f"{text}."
