"""What is remembered about a Collection's replicas, and what its StatefulSet says of how it keeps its data."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.alias_generators import to_camel

from edgeplace import names
from edgeplace.cluster.objects import Obj, dig
from edgeplace.resources.collection import AgentSpec, CollectionSpec
from edgeplace.workloads.record import Record, UnreadableRecordError, read_record

AGENT_CONTAINER = "edgeplace-agent"
AGENT_REQUESTS = {"cpu": "10m", "memory": "40Mi"}
REDIS_PORT = 6379


class State(BaseModel):
    """A StatefulSet's `Record.state`. Replicas are named by their pods. A decision counts once it is written here."""

    model_config = ConfigDict(frozen=True, alias_generator=to_camel, populate_by_name=True)

    # From the Collection, which is gone by the time that its StatefulSet is released.
    strategy: Literal["SR", "ER"]
    agent: AgentSpec
    failover_after: float | None = None
    agent_image: str = ""
    template: str = ""  # a digest of the user's pod template when the image was chosen
    adopted_revision: str = ""  # of that template with no pin. A pod that stands in its place need not restart for one

    epoch: int
    since: int  # when the epoch began
    leader: str | None = None  # told to lead in this epoch
    confirmed: str | None = None  # last seen to lead
    predecessors: tuple[str, ...] = ()

    members: dict[str, str] = {}  # the replicas that get assignments, and so may hold writes, with their sites
    absent: tuple[str, ...] = ()  # members that no leader waits for
    retiring: dict[str, str] = {}  # members that were asked to hand on what they hold, with the request's token
    cleared: dict[str, str] = {}  # former members whose volumes may be deleted, with their StatefulSets' uids
    restarting: str | None = None

    homes: tuple[str, ...] = ()  # the sites of the user's own pods, by ordinal; empty for a node of no site
    overrides: dict[str, tuple[Any, Any]] = {}  # by field of the user's StatefulSet: their value, and ours

    def but(self, **changes: Any) -> "State":
        return self.model_copy(update=changes)

    def dump(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def read_state(record: Record | None) -> State | None:
    try:
        return State.model_validate(record.state) if record and record.state else None
    except ValidationError as error:
        raise UnreadableRecordError(f"the state in the annotation {names.RECORD} cannot be read") from error


def confirmed_leader(stateful_set: Obj) -> str | None:
    """The site of the replica that was last seen to lead."""
    state = read_state(read_record(stateful_set))
    return (state.members.get(state.confirmed) or None) if state and state.confirmed else None


def own_pod_name(stateful_set: Obj, ordinal: int) -> str:
    return f"{stateful_set['metadata']['name']}-{dig(stateful_set, 'spec', 'ordinals', 'start', default=0) + ordinal}"


def claim_templates(stateful_set: Obj) -> list[str]:
    return [template["metadata"]["name"] for template in stateful_set["spec"].get("volumeClaimTemplates") or ()]


def claim_names(stateful_set: Obj, pod_name: str) -> list[str]:
    return [f"{template}-{pod_name}" for template in claim_templates(stateful_set)]


def has_agent(pod_spec: Obj) -> bool:
    return any(container["name"] == AGENT_CONTAINER for container in pod_spec["containers"])


def added_requests(agent: AgentSpec | None, pod_spec: Obj) -> dict[str, str]:
    """What the injected agent will add to a pod's requests."""
    return dict(AGENT_REQUESTS) if agent and agent.type == "Redis" and not has_agent(pod_spec) else {}


def store_container(pod_spec: Obj, agent: AgentSpec) -> Obj:
    """The container that serves the store's port, or else the first."""
    containers: list[Obj] = [found for found in pod_spec["containers"] if found["name"] != AGENT_CONTAINER]
    port = agent.store_port or (REDIS_PORT if agent.type == "Redis" else None)
    serving = (found for found in containers if any(p["containerPort"] == port for p in found.get("ports") or ()))
    return next(serving, containers[0])


def is_durable(stateful_set: Obj, agent: AgentSpec) -> bool:
    """Whether the store's data outlives its pod, as far as the StatefulSet shows."""
    container = store_container(stateful_set["spec"]["template"]["spec"], agent)
    claims = claim_templates(stateful_set)
    mounted = [mount["mountPath"] for mount in container.get("volumeMounts") or () if mount["name"] in claims]
    if not mounted or agent.type != "Redis":
        return bool(mounted)
    command = " ".join(word or "''" for word in (*container.get("command", ()), *container.get("args", ())))
    if (folder := re.search(r"--dir\s+(/[-\w./]*)", command)) and not any(
        map(PurePosixPath(folder[1]).is_relative_to, mounted)
    ):
        return False
    return not re.search(r"""--save\s+(''|"")""", command) or bool(re.search(r"--appendonly\s+\W?yes", command))


def restart_loses_data(stateful_set: Obj, spec: CollectionSpec, pods: Sequence[Obj]) -> bool:
    """Whether a pod must restart to get its agent, and would lose its data by that."""
    return (
        spec.agent is not None
        and spec.agent.type == "Redis"
        and not is_durable(stateful_set, spec.agent)
        and any(pod["spec"].get("nodeName") and not has_agent(pod["spec"]) for pod in pods)
    )
