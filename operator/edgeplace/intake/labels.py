"""Read one node's labels, and word what is wrong with them together with the command that mends it."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref, labels
from edgeplace.findings import Finding
from edgeplace.intake.topology import CLOUD
from edgeplace.phrases import if_meant
from edgeplace.resources.parse import closest
from edgeplace.resources.units import UnitError, parse_bandwidth, parse_duration, parse_number, parse_quantity, shown

_TIERS = (CLOUD, "fog", "edge")
_PREFIX = f"{names.GROUP}/"


def _parse_tier(text: str) -> str:
    if text not in _TIERS:
        raise UnitError(f"{shown(text)} is not a tier", "Write cloud, fog or edge")
    return text


def _parse_speed(text: str) -> float:
    if (speed := parse_number(text)) < 1e-6:
        raise UnitError(f"{shown(text)} is too slow for anything to run", "Write a number above zero, as in 1.5")
    return speed


class _Form(NamedTuple):
    parse: Callable[[str], Any]
    example: str
    unit: str = ""  # what a bare number most likely means


_FORMS = {
    names.TIER: _Form(_parse_tier, "edge"),
    names.PARENT: _Form(str, CLOUD),
    names.UPLINK_LATENCY: _Form(lambda text: round(1000 * parse_duration(text), 6), "10ms", "ms"),
    names.UPLINK_BANDWIDTH: _Form(parse_bandwidth, "100Mbps", "Mbps"),
    names.SPEED: _Form(_parse_speed, "1"),
    names.STORAGE: _Form(parse_quantity, "20Gi"),
    names.MEMORY: _Form(parse_quantity, "4Gi"),
}


class LabelledNode(NamedTuple):
    node: Obj
    values: dict[str, Any]  # parsed, by label; those that are absent or bad are left out
    findings: list[Finding]

    @property
    def name(self) -> str:
        return str(self.node["metadata"]["name"])


def read_labels(node: Obj, site_label: str) -> LabelledNode:
    read = LabelledNode(node, {}, [])
    for key, text in labels(node).items():
        if key in _FORMS and text != "":
            try:
                read.values[key] = _parse(key, text)
            except UnitError as error:
                mend = f"{key}={_mended(key, text)}"
                read.findings.append(label_finding([read], key, "InvalidLabel", error.cause, error.fix, [mend]))
        elif key.startswith(_PREFIX) and key not in (*_FORMS, names.SITE, site_label):
            read.findings.extend(_misspelt(read, key, text))
    return read


def label_finding(
    nodes: Sequence[LabelledNode],
    key: str,
    reason: str,
    cause: str,
    fix: str,
    changes: Sequence[str],
    *,
    is_error: bool = True,
) -> Finding:
    """A finding about the first of the nodes, with the command that makes the changes on all of them."""
    command = label_command([node.name for node in nodes], changes)
    return Finding(Ref.to(nodes[0].node), key, reason, cause, fix, command, is_error)


def label_command(node_names: Sequence[str], changes: Sequence[str]) -> str:
    return shlex.join(["kubectl", "label", "node", *node_names, *changes, "--overwrite"])


@lru_cache(maxsize=4096)
def _parse(key: str, text: str) -> Any:
    return _FORMS[key].parse(text)


def _mended(key: str, text: str) -> str:
    """The value that was most likely meant, or else an example."""
    form = _FORMS[key]
    tidied = text.replace(",", ".").replace(" ", "").removeprefix("-")
    for guess in (tidied, tidied + form.unit, tidied.removesuffix("B"), closest(tidied, _TIERS) or ""):
        with suppress(UnitError):
            form.parse(guess)
            return guess
    return form.example


def _misspelt(read: LabelledNode, key: str, text: str) -> Iterator[Finding]:
    absent = [known.removeprefix(_PREFIX) for known in (names.SITE, *_FORMS) if known not in labels(read.node)]
    if meant := closest(key.removeprefix(_PREFIX), absent):
        fix = if_meant(_PREFIX + meant)
        yield label_finding([read], key, "UnknownLabel", "unknown label", fix, [f"{_PREFIX}{meant}={text}", f"{key}-"])
    else:
        yield label_finding([read], key, "UnknownLabel", "unknown label", "Remove it", [f"{key}-"], is_error=False)
