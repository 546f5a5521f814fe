"""One Collection as a round sees it, and the one kind of decision that can be taken about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from edgeplace import names
from edgeplace.agent.contract import LEADER, Report
from edgeplace.cluster.objects import Obj, Ref, condition, is_cordoned, is_ready, parse_time
from edgeplace.steps.collections.context import Context, Usage
from edgeplace.workloads.record import Record
from edgeplace.workloads.store import State, has_agent, is_durable

SIBLING_OF = f"{names.GROUP}/sibling-of"  # label of a sibling: the user's StatefulSet
REPLICA = f"{names.GROUP}/replica"  # label of a sibling and its pod: the site
LEADS = f"{names.GROUP}/leads"  # label that the -leader Service selects
PROMOTE = f"{names.GROUP}/promote"  # annotation by which a user replaces a lost leader


@dataclass(frozen=True, eq=False)
class Replica:
    name: str  # its pod's
    site: str
    ordinal: int | None  # in the user's own StatefulSet, counted from 0; None for a sibling
    stateful_set: Obj | None
    template: Obj  # as its StatefulSet should have it
    pod: Obj | None
    node: Obj | None
    report: Report
    wanted: bool
    reachable: bool

    @cached_property
    def ready(self) -> bool:
        return self.reachable and self.pod is not None and is_ready(self.pod)

    @cached_property
    def cordoned(self) -> bool:
        return is_cordoned(self.node)

    def __str__(self) -> str:
        return f"{self.name} at {self.site}" if self.site else self.name


@dataclass(frozen=True)
class Change:
    """A new state. It takes effect by being recorded."""

    state: State
    reason: str = ""
    why: str = ""
    disruptive: bool = False
    stops: Sequence[Obj] = ()
    bar: str | None = None  # a site to keep the collection from


@dataclass(frozen=True)
class Store:
    subject: Ref
    stateful_set: Obj  # the user's own
    record: Record
    state: State
    template: Obj  # for every replica: the user's, with the agent and with no pin
    replicas: Mapping[str, Replica]  # those that exist, are members or are wanted; the user's own come first
    planned_leader: Replica | None
    context: Context
    usage: Usage = field(default_factory=Usage)

    @cached_property
    def name(self) -> str:
        return Ref.to(self.stateful_set).name

    @cached_property
    def durable(self) -> bool:
        return is_durable(self.stateful_set, self.state.agent)

    @cached_property
    def members(self) -> list[Replica]:
        return [replica for replica in self.replicas.values() if replica.name in self.state.members]

    @cached_property
    def wanted(self) -> list[Replica]:
        return [replica for replica in self.replicas.values() if replica.wanted]

    @cached_property
    def leader(self) -> Replica | None:
        return self.replicas.get(self.state.leader or "")

    @cached_property
    def witness(self) -> Replica | None:
        """The cloud copy, if the leader needs a lease from it."""
        present = (replica for replica in self.members if replica.name not in self.state.absent)
        in_cloud = (replica for replica in present if replica.site == self.context.topology.cloud)
        return next(in_cloud, None) if self.state.failover_after else None

    @cached_property
    def settled(self) -> bool:
        """Whether no handover is under way, and the leader, if there is to be one, is seen to lead."""
        state = self.state
        return state.strategy == "ER" or (
            state.leader == state.confirmed and not state.predecessors and self.leads(self.leader)
        )

    def answers(self, replica: Replica) -> bool:
        """Whether its store is up, and its report is about the present epoch."""
        return replica.report.epoch == self.state.epoch and replica.report.position is not None

    def leads(self, replica: Replica | None) -> bool:
        return replica is not None and self.answers(replica) and replica.report.role == LEADER

    def may_lead(self, replica: Replica) -> bool:
        return replica.name == self.state.leader or replica.name in self.state.predecessors

    def serves(self, replica: Replica) -> bool:
        """Whether clients may be sent to it."""
        return replica.ready and replica.name in self.state.members and replica.name not in self.state.retiring

    def is_caught_up(self, replica: Replica) -> bool:
        is_leader = replica.name == self.state.leader
        return (
            self.serves(replica)
            and self.answers(replica)
            and replica.name != self.state.restarting
            and (replica.report.role == LEADER) == is_leader
            and (is_leader or replica.report.caught_up)
        )

    def lacks_agent(self, replica: Replica) -> bool:
        return self.state.agent.type == "Redis" and replica.pod is not None and not has_agent(replica.pod["spec"])

    def is_stuck(self, replica: Replica) -> bool:
        """Whether it has had long enough to turn ready, at a site that can be reached."""
        if replica.ready or replica.site in self.context.topology.unready_since:
            return False
        if replica.pod is None and (replica.ordinal is not None or replica.name in self.state.members):
            return False  # between two pods
        if (newest := replica.pod or replica.stateful_set) is None:
            return False
        changes = (condition(obj, "Ready").get("lastTransitionTime") for obj in (newest, replica.node or {}))
        since = max(parse_time(text) for text in (newest["metadata"]["creationTimestamp"], *changes) if text)
        return self.context.now - since > self.context.policy.start_timeout

    def next_epoch(self, leader: str | None, predecessors: Sequence[str]) -> State:
        state = self.state
        return state.but(
            epoch=state.epoch + 1,
            since=int(self.context.now),
            leader=leader,
            predecessors=tuple(sorted(set(predecessors) - {leader})),
            retiring={name: token for name, token in state.retiring.items() if name != leader},
        )

    def new_token(self) -> str:
        """One that no earlier request to retire had, so that no old answer is taken for a new one."""
        return f"{self.state.epoch}.{self.record.revision}"
