"""The claims that pods mount, and the nodes from which their volumes can be reached."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from edgeplace.cluster.objects import Obj, dig, labels
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.nodes import NodeList
from edgeplace.intake.topology import Topology

_ZONE_LABELS = ("topology.kubernetes.io/zone", "topology.kubernetes.io/region")


def claims(pod_spec: Obj) -> dict[str, Obj]:
    """The claim behind each volume that has one, by the volume's name."""
    volumes = pod_spec.get("volumes") or ()
    return {volume["name"]: claim for volume in volumes if (claim := volume.get("persistentVolumeClaim"))}


def is_single_node(claim: Obj) -> bool:
    return not {"ReadWriteMany", "ReadOnlyMany"} & set(dig(claim, "spec", "accessModes", default=()))


def reaches(snapshot: Snapshot, namespace: str, claim_names: Iterable[str]) -> Iterator[tuple[str, Obj]]:
    """A node selector for each claim that is bound to a volume which not every node can mount."""
    for name in claim_names:
        volume_name = dig(snapshot.get("PersistentVolumeClaim", namespace, name), "spec", "volumeName", default="")
        if not (volume := snapshot.get("PersistentVolume", "", volume_name)):
            continue
        zones = [
            {"key": key, "operator": "In", "values": labels(volume)[key].split("__")}
            for key in _ZONE_LABELS
            if key in labels(volume)
        ]
        if required := dig(volume, "spec", "nodeAffinity", "required"):
            yield name, required
        elif zones:
            yield name, {"nodeSelectorTerms": [{"matchExpressions": zones}]}


def only_site(reaches: Sequence[tuple[str, Obj]], nodes: NodeList, topology: Topology) -> str | None:
    """The site that some volumes tie a pod to: empty for nodes of no site, and None if it could be at several."""
    if not reaches:
        return None
    able = np.logical_and.reduce([nodes.selected_by(selector) for _, selector in reaches])
    sites = {topology.site_of.get(node["metadata"]["name"], "") for node in compress(nodes.nodes, able)}
    return sites.pop() if len(sites) == 1 else None
