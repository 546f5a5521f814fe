"""One Collection in a simulated cluster: its pods, its clients, its operator, and the four rules as assertions."""

import itertools
import random
from collections import defaultdict

from edgeplace import names
from edgeplace.agent.contract import Assignment
from edgeplace.cluster.objects import Ref, annotations, dig, is_terminating, labels
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.survey import ManagedCollection
from edgeplace.resources.collection import CollectionSpec
from edgeplace.resources.policy import PolicySpec
from edgeplace.steps import collections
from edgeplace.workloads.record import Record, read_record, with_record
from edgeplace.workloads.store import has_agent, read_state
from tests.collections.cluster import NAMESPACE, SITES, Cluster
from tests.collections.stores import Disk, Peer, PlainRedis, Process, Redis

NAME = "carts"
COLLECTION = Ref("Collection", NAMESPACE, NAME)
POLICY = PolicySpec.model_validate({"startTimeout": "30s", "lostSiteGrace": "10s"})
REDIS = {"strategy": "SR", "agent": {"type": "Redis"}}
CRDT = {"strategy": "ER", "agent": {"type": "Custom"}}
READINESS = {"strategy": "SR", "agent": {"type": "Readiness"}}


def stateful_set(replicas=1, durable=True):
    container = {"name": "store", "image": "redis:7", "ports": [{"containerPort": 6379}]}
    spec = {
        "replicas": replicas,
        "serviceName": NAME,
        "selector": {"matchLabels": {"app": NAME}},
        "updateStrategy": {"type": "RollingUpdate", "rollingUpdate": {"partition": 0}},
        "persistentVolumeClaimRetentionPolicy": {"whenScaled": "Delete", "whenDeleted": "Retain"},
        "template": {"metadata": {"labels": {"app": NAME}}, "spec": {"containers": [container]}},
    }
    if durable:
        container["volumeMounts"] = [{"name": "data", "mountPath": "/data"}]
        spec["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": {}}]
    return {"kind": "StatefulSet", "metadata": {"namespace": NAMESPACE, "name": NAME}, "spec": spec}


class World:
    def __init__(self, spec, *, homes=("cloud",), durable=True, seed=0):
        """The user's pods run at `homes` when the Collection is made. With none, its one pod is not there yet."""
        self.random, self.cluster = random.Random(seed), Cluster()
        self.spec = CollectionSpec.model_validate({"size": 1} | spec)
        self.durable, self.is_deleted, self.functions_arrived = durable, False, True
        self.agent_image = "agent:1"
        self.trouble = 0  # the chance that something which could happen now does not
        self.cut_off = {}  # sites, each with the time since when
        self.running, self.disks, self.acknowledged = {}, defaultdict(Disk), set()
        self.crashes, self.has_cloud_copy, self.events, self.progress = 0, False, [], None
        self.new_number = itertools.count().__next__
        self._uids, self._state = {}, (None, None)

        self.cluster.create(stateful_set(len(homes) or 1, durable))
        if homes:
            self.cluster.reconcile(self.own)
        for pod, home in zip(self.cluster.all("Pod"), homes, strict=True):
            self.cluster.schedule(pod, [home])
        self.cluster.patch(self.own, {"metadata": {"labels": {names.COLLECTION: NAME}}})
        self.plan(homes[:1] or ["cloud"])

    @property
    def own(self):
        return self.cluster.get("StatefulSet", NAME)

    @property
    def state(self):
        if self._state[0] is not self.own:
            self._state = self.own, read_state(read_record(self.own))
        return self._state[1]

    def monotonic(self):
        return self.cluster.now

    def mishap(self):
        return self.random.random() < self.trouble

    def connects(self, site, other):
        return site == other or not (site in self.cut_off or other in self.cut_off)

    def plan(self, sites, leader=None):
        leader = (leader or sites[0]) if self.spec.strategy == "SR" else None
        record = read_record(self.own) or Record(sites=())
        changed = with_record(self.own, record.model_copy(update={"sites": tuple(sorted(sites)), "leader": leader}))
        self.cluster.patch(self.own, {"metadata": {"annotations": annotations(changed)}})

    def set_reachable(self, site, reachable):
        self.cut_off.pop(site, None) if reachable else self.cut_off.setdefault(site, self.cluster.now)
        self.cluster.set_condition(self.cluster.node(site), "Ready", reachable)

    def crash(self, name):
        del self.running[name]
        self.doom()

    def doom(self):
        """A pod was lost by no fault of the operator's."""
        self.crashes += 1
        self._forgive_crash()

    def run(self):
        """A second of all but the operator."""
        cluster = self.cluster
        cluster.now += 1
        for found in cluster.all("StatefulSet"):
            if not self.mishap():
                cluster.reconcile(found)
        for pod in cluster.all("Pod"):
            if not self.mishap():
                self._run_pod(pod)
        for process in self.random.sample(list(self.running.values()), len(self.running)):
            process.tick()  # never skipped, since a lease needs an agent that runs
            if process.takes_writes and self._has_clients(process):
                process.write(number := self.new_number())
                self.acknowledged.add(number)
            if not self.mishap():
                process.replicate()
            self._check_writers()
        self.check()

    def _has_clients(self, process):
        """Of several plain Redis pods, clients know only the first."""
        is_first = process.name == (self.state.confirmed if self.state else f"{NAME}-0")
        return (is_first or not isinstance(process, PlainRedis)) and not is_terminating(
            self.cluster.get("Pod", process.name)
        )

    def _run_pod(self, pod):
        cluster, name, site = self.cluster, pod["metadata"]["name"], pod["spec"].get("nodeName")
        if site is None:
            cluster.schedule(pod, [site for site in self.random.sample(SITES, len(SITES)) if site not in self.cut_off])
        elif site in self.cut_off:
            cluster.set_condition(pod, "Ready", False)
        elif is_terminating(pod):
            self.running.pop(name, None)
            del cluster.objects[Ref.to(pod)]
            return
        elif "broken" not in labels(pod).get("version", ""):
            if name not in self.running:
                self._start(pod, name, site)
            self.running[name].told = Assignment.from_annotations(annotations(pod))
            cluster.set_condition(cluster.get("Pod", name), "Ready", self.running[name].ready)
        cluster.collect(cluster.get("Pod", name))

    def _start(self, pod, name, site):
        kind = {"Redis": Redis if has_agent(pod["spec"]) else PlainRedis, "Custom": Peer}
        kind = kind.get(self.spec.agent and self.spec.agent.type, Process)
        self.running[name] = kind(self, name, site, self._disk(name) or Disk())
        self._uids[name] = pod["metadata"]["uid"]
        self.cluster.patch(pod, {"status": {"podIP": f"10.0.0.{self.new_number()}"}})

    def _disk(self, name):
        claim = self.cluster.get("PersistentVolumeClaim", f"data-{name}")
        return self.disks[claim["metadata"]["uid"]] if claim else None

    def look(self, objects=None):
        """What a round rests on. `objects` stands for lists that were read earlier."""
        snapshot = Snapshot((objects or self.cluster.objects).values(), live=True)
        reports = {
            self._uids[name]: process.report()
            for name, process in self.running.items()
            if process.site not in self.cut_off and not (self.mishap() and self.mishap())
        }
        topology = self.cluster.topology(self.cut_off, POLICY.lost_site_grace)
        context = collections.Context(snapshot, topology, POLICY, self.cluster.now, self.agent_image, reports)
        return context, collections.Usage(self.functions_arrived), self.crashes

    def managed(self, context):
        return ManagedCollection(COLLECTION, self.spec, context.snapshot.get("StatefulSet", NAMESPACE, NAME), ())

    def store(self):
        context, *_ = self.look()
        return collections.store_of(self.managed(context), context)

    def operate(self, seen=None, *, dies_after=None):
        """One round, which may rest on an old look, and may end after some writes."""
        context, usage, crashes = seen or self.look()
        collection = self.managed(context)
        if self.is_deleted:
            self.progress = collections.release(collection.stateful_set, context)
        else:
            self.progress = collections.progress(collection, collections.store_of(collection, context), usage)
        writes = [(step, write) for step in self.progress.steps for write in step.writes]
        for step, write in writes[:dies_after]:
            if not self.cluster.send(write):
                break
            self._check_write(write)
            if step.reason and write is step.writes[0]:
                self._note(step.reason)
            if crashes != self.crashes:
                self._forgive_crash()
            self.check()

    def settle(self, seconds=150):
        """Run with no faults until the operator has nothing more to do or to wait for."""
        for _ in range(seconds):
            self.run()
            self.operate()
            if not (self.progress.steps or self.progress.waiting):
                return True
        return False

    def _note(self, reason):
        self.events.append(reason)
        if reason in ("FailedOver", "Promoted"):  # the user has agreed to lose what is out of reach
            self.acknowledged &= self._held_by(self.state.members.keys() - set(self.state.absent))

    def _forgive_crash(self):
        """With no volumes, a crash loses what only that pod had, or it and one that was already on its way out."""
        if not self.durable:
            names = self.state.members.keys() - {self.state.restarting} if self.state else [f"{NAME}-0"]
            staying = [
                name for name in names if name in self.running and not is_terminating(self.cluster.get("Pod", name))
            ]
            self.acknowledged &= self._held_by(staying)

    def _held_by(self, replicas):
        disks = (self.running[name].disk if name in self.running else self._disk(name) for name in replicas)
        return frozenset().union(*(disk.data for disk in disks if disk))

    def _check_writers(self):
        if self.spec.strategy == "SR":
            writers = [
                process for process in self.running.values() if process.takes_writes and self._has_clients(process)
            ]
            assert len(writers) <= 1, "rule 1: two replicas take writes"
            assert all(self.acknowledged <= writer.disk.data for writer in writers), "rule 1: the leader lacks a write"

    def _check_write(self, write):
        if (write.verb, write.target.kind) == ("delete", "PersistentVolumeClaim"):
            assert not write.target.name.removeprefix(f"data-{NAME}-").isdecimal(), "rule 2: the user's volume went"
            assert self.spec.agent.type != "Readiness", "rule 2: a volume went on no agent's word"
        if (write.verb, write.target.name) == ("patch", NAME) and "replicas" in write.body.get("spec", {}):
            keeps = dig(self.own, "spec", "persistentVolumeClaimRetentionPolicy", "whenScaled") == "Retain"
            assert keeps or not self.state, "rule 2: scaling down would delete the user's volume"

    def check(self):
        state = self.state
        members = state.members if state else {f"{NAME}-{ordinal}": "" for ordinal in range(3)}
        assert self.acknowledged <= self._held_by(members), "rules 2 and 3: no replica that stays holds a write"
        if state and not self.is_deleted and self.spec.cloud_replica and self.durable:
            in_cloud = any(site == "cloud" and self._held_by([name]) for name, site in members.items())
            assert "cloud" in members.values() or not self.has_cloud_copy, "rule 2: the cloud copy went"
            self.has_cloud_copy |= in_cloud
