"""Drop what no decision reads from a listed object, so that ten thousand pods fit a small operator.

Patches are differences between two trimmed objects, so what is dropped here is never written.
"""

from collections.abc import Set

from edgeplace.cluster.objects import Obj

_CONTAINER = {"name", "image", "ports", "resources", "restartPolicy"}
_CONTAINER_STATUS = {"name", "ready", "started", "state", "restartCount", "containerID", "allocatedResources"}
_CONDITIONS = ("Ready", "PodScheduled")


def trim(obj: Obj) -> Obj:
    obj["metadata"].pop("managedFields", None)
    obj["metadata"].get("annotations", {}).pop("kubectl.kubernetes.io/last-applied-configuration", None)
    spec, status = obj.get("spec", {}), obj.get("status", {})
    if obj["kind"] == "Node":
        status.pop("images", None)
    elif obj["kind"] == "Pod":
        _keep(spec, "containers", _CONTAINER)
        _keep(spec, "initContainers", _CONTAINER)
        _keep(status, "containerStatuses", _CONTAINER_STATUS)
        _keep(status, "initContainerStatuses", _CONTAINER_STATUS)
        if "conditions" in status:
            status["conditions"] = [found for found in status["conditions"] if found["type"] in _CONDITIONS]
        if "volumes" in spec:
            spec["volumes"] = [volume for volume in spec["volumes"] if "projected" not in volume]
    return obj


def _keep(parent: Obj, key: str, fields: Set[str]) -> None:
    if key in parent:
        parent[key] = [{name: value for name, value in item.items() if name in fields} for item in parent[key]]
