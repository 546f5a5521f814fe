"""Numbers, names and lists as the reports word them."""

from edgeplace.model.layout import Spot
from edgeplace.model.problem import Resources
from edgeplace.model.tables import RESOURCES
from edgeplace.phrases import some
from edgeplace.resources.units import format_bytes

RESOURCE_NAMES = dict(zip(Resources._fields, RESOURCES, strict=True))


def printable(text: str) -> str:
    """Text that cannot steer a terminal: escape sequences, line breaks and marks of direction are spelt out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def number(value: float) -> str:
    """About three digits, with no exponent for the sizes that occur."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4):.3g}"


def ms(value: float) -> str:
    return f"{number(value)} ms"


def amount(resource: str, value: float) -> str:
    if resource == "millicores":
        return f"{value:.0f}m"
    return f"{value:.0f}" if resource == "pods" else format_bytes(value)


def spot(where: Spot, most: int | None = 6) -> str:
    """Its sites, the leader's first."""
    sites = sorted(where.sites, key=lambda site: site != where.leader)
    return some([f"{site} (leader)" if site == where.leader else site for site in sites], most) or "nowhere"


def share(used: float, room: float) -> float:
    return min(used / room, 1) if room > 0 else 0


def against(planned: float, other: float) -> str:
    percent = 100 * (planned / other - 1) if other else 0
    if abs(percent) < 0.05:
        return "the same as the plan"
    return f"the plan is {number(round(abs(percent), 1))}% {'lower' if percent < 0 else 'higher'}"
