"""Worked examples of what a Collection's steps do, in the simulated cluster."""

import pytest

from edgeplace import names
from edgeplace.cluster.objects import Ref, annotations, labels
from edgeplace.resources.collection import AgentSpec
from edgeplace.steps import collections
from edgeplace.steps.collections.store import LEADS, PROMOTE
from edgeplace.workloads.record import read_record
from tests.collections.world import COLLECTION, CRDT, READINESS, REDIS, World, stateful_set


def run(world, seconds):
    for _ in range(seconds):
        world.run()
        world.operate()


def run_until(world, event):
    for _ in range(60):
        if event in world.events:
            return
        run(world, 1)
    raise AssertionError(f"no {event} in {world.events}")


def named(world, kind):
    return sorted(obj["metadata"]["name"] for obj in world.cluster.all(kind))


def ready(world):
    return world.progress.status["conditions"][0]


def cordon(world, site):
    world.cluster.patch(world.cluster.node(site), {"spec": {"unschedulable": True}})


def test_a_move_adds_waits_for_the_functions_hands_over_and_only_then_removes(settled):
    world = settled(REDIS, "milan", "cloud")
    world.plan(["turin", "cloud"])
    world.functions_arrived = False
    assert collections.caught_up_sites(world.store()) == {"cloud", "milan"}
    run(world, 15)
    assert collections.caught_up_sites(world.store()) == {"cloud", "milan", "turin"}
    assert (world.progress.waiting.reason, world.progress.status["leader"]) == ("WaitingForFunctions", "milan")

    world.functions_arrived = True
    assert world.settle()
    assert world.events == ["ReplicaAdded", "HandoverStarted", "LeaderChanged", "ReplicaRetiring", "ReplicaRemoved"]
    assert named(world, "PersistentVolumeClaim") == ["data-carts-0", "data-carts-turin-0"]
    assert annotations(world.cluster.get("StatefulSet", "carts-turin"))[names.ROLE] == "leader"
    assert annotations(world.own)[names.LEADER] == "carts-turin-0.carts.shop.svc"
    status = world.progress.status
    run(world, 60)
    assert (world.progress.steps, world.progress.status) == ([], status)


@pytest.mark.parametrize("writes", range(6))
def test_writes_go_on_if_the_operator_dies_after_any_write_of_a_handover(settled, writes):
    world = settled(REDIS, "milan", "cloud", "turin")
    world.plan(["turin", "cloud", "milan"])
    world.operate(dies_after=writes)
    for _ in range(10):
        world.run()
    [writer] = [process for process in world.running.values() if process.takes_writes]
    assert LEADS in labels(world.cluster.get("Pod", writer.name))


def test_a_handover_to_a_site_that_falls_silent_is_called_off(settled):
    world = settled(REDIS, "milan", "cloud", "turin")
    world.plan(["turin", "cloud", "milan"])
    world.operate()
    world.set_reachable("turin", False)
    run(world, 20)
    assert world.events == ["HandoverStarted", "HandoverCalledOff"]
    assert world.running["carts-milan-0"].takes_writes
    assert "carts-turin-0 at turin has not caught up: its node is not ready" in world.progress.waiting.message


def test_a_successor_that_waits_for_a_dead_predecessor_says_so(settled):
    world = settled(REDIS, "milan", "cloud")
    world.plan(["cloud", "milan"])
    world.operate()
    world.cluster.refusing.add("milan")
    world.cluster.delete(world.cluster.get("Pod", "carts-milan-0"))
    run(world, 20)
    assert ready(world)["reason"] == "LeaderNotReady"
    assert "waits to hear from carts-milan-0" in ready(world)["message"]


def test_a_lost_leader_is_replaced_only_by_the_command_that_the_condition_gives(settled):
    world = settled(REDIS, "milan", "cloud")
    world.set_reachable("milan", False)
    world.plan(["cloud"])
    run(world, 60)
    assert (ready(world)["reason"], world.progress.status["leader"], world.events) == ("LeaderLost", "milan", [])

    del world.running["carts-milan-0"]  # as the user must make sure first
    key, _, order = ready(world)["message"].split("`")[1].split()[-1].partition("=")
    world.cluster.patch(world.own, {"metadata": {"annotations": {key: order}}})
    assert world.settle()
    assert (key, ready(world)["status"], world.progress.status["leader"]) == (PROMOTE, "True", "cloud")
    assert named(world, "StatefulSet") == ["carts", "carts-milan"]
    world.set_reachable("milan", True)
    run(world, 15)
    assert named(world, "PersistentVolumeClaim") == ["data-carts-0"]
    assert world.events.count("Promoted") == 1


def test_a_failover_waits_its_time_and_promotes_the_most_advanced(settled):
    world = settled(REDIS | {"failoverAfter": "20s"}, "milan", "cloud", "turin")
    world.running["carts-milan-0"].write(-1)
    world.running["carts-turin-0"].replicate()
    world.set_reachable("milan", False)
    run(world, 12)
    assert not any(process.takes_writes for process in world.running.values())
    assert world.events == []
    run_until(world, "LeaderChanged")
    assert world.state.confirmed == "carts-turin-0"


def test_a_lost_peer_is_replaced_but_kept_until_it_has_handed_on_its_writes(settled):
    world = settled(CRDT, "milan", "cloud")
    world.set_reachable("milan", False)
    world.plan(["cloud", "turin"])
    assert world.settle(), "what is left at a lost site is no move in flight"
    assert {"pod": "carts-milan-0", "site": "milan", "state": "Unreachable"} in world.progress.status["replicas"]
    world.set_reachable("milan", True)
    run(world, 15)
    assert named(world, "StatefulSet") == ["carts", "carts-turin"]


def test_a_template_reaches_followers_first_and_a_broken_one_stops_at_the_first(settled):
    world = settled(REDIS, "milan", "cloud", "turin")

    def versions():
        return {pod["spec"].get("nodeName"): labels(pod).get("version") for pod in world.cluster.all("Pod")}

    world.cluster.patch(world.own, {"spec": {"template": {"metadata": {"labels": {"version": "broken"}}}}})
    run(world, 25)
    assert versions() == {"cloud": "broken", "milan": None, "turin": None}
    world.events.clear()
    world.cluster.patch(world.own, {"spec": {"template": {"metadata": {"labels": {"version": "2"}}}}})
    assert world.settle()
    assert set(versions().values()) == {"2"}
    restart, handover = ["ReplicaRestarting"], ["HandoverStarted", "LeaderChanged"]
    assert world.events == restart * 2 + handover + restart + handover


def test_a_reapplied_manifest_is_set_right_at_once_and_is_what_a_release_restores(settled):
    world = settled(READINESS, "cloud", homes=["turin"])
    assert (world.own["spec"]["replicas"], named(world, "Pod")) == (0, ["carts-cloud-0"])
    retention = {"whenScaled": "Retain", "whenDeleted": "Delete"}
    world.cluster.patch(world.own, {"spec": {"replicas": 2, "persistentVolumeClaimRetentionPolicy": retention}})
    world.operate()
    assert world.own["spec"]["replicas"] == 0
    assert world.own["spec"]["persistentVolumeClaimRetentionPolicy"]["whenDeleted"] == "Retain"
    world.is_deleted = True
    assert world.settle()
    assert world.own["spec"]["replicas"] == 2
    assert world.own["spec"]["persistentVolumeClaimRetentionPolicy"]["whenDeleted"] == "Delete"
    assert "data-carts-cloud-0" in named(world, "PersistentVolumeClaim"), "no agent has vouched for it"


@pytest.mark.parametrize("spec", [REDIS, CRDT])
def test_an_old_copy_of_the_record_loses_nothing(settled, spec):
    world = settled(spec, "cloud")
    old = annotations(world.own)[names.RECORD]
    world.plan(["milan", "cloud"])
    assert world.settle()
    world.cluster.patch(world.own, {"metadata": {"annotations": {names.RECORD: old}}})
    assert spec is CRDT or not collections.keep_serving(COLLECTION, world.own, *world.look()[:2]).steps
    world.operate()
    assert world.settle()
    assert "ReplicaRetiring" in world.events
    assert named(world, "Pod") == ["carts-0"]


@pytest.mark.parametrize("spec", [REDIS, CRDT])
def test_a_stateful_set_that_is_deleted_and_made_anew_takes_its_data_from_the_siblings(settled, spec):
    world = settled(spec, "milan", "cloud")
    world.cluster.delete(world.own)
    world.cluster.delete(world.cluster.get("PersistentVolumeClaim", "data-carts-0"))
    del world.running["carts-0"], world.cluster.objects[Ref("Pod", "shop", "carts-0")]
    world.acknowledged &= world.running["carts-milan-0"].disk.data
    world.cluster.create(stateful_set())
    world.plan(["cloud"])
    world.has_cloud_copy = False
    world.operate()
    assert world.settle()
    assert named(world, "Pod") == ["carts-0"]
    assert world.running["carts-0"].disk.data >= world.acknowledged != set()


def test_an_evicted_leader_returns_once_to_hand_over(settled):
    world = settled(REDIS, "milan", "cloud")
    cordon(world, "milan")
    world.cluster.delete(world.cluster.get("Pod", "carts-milan-0"))
    run(world, 25)
    assert world.progress.status["leader"] == "cloud"
    assert "nodeName" not in world.cluster.get("Pod", "carts-milan-0")["spec"], "it has left the node again"
    world.plan(["cloud"])
    assert world.settle()
    assert named(world, "PersistentVolumeClaim") == ["data-carts-0"]


def test_a_site_where_the_replica_stays_pending_is_barred(settled):
    world = settled(REDIS, "cloud")
    world.cluster.refusing.add("milan")
    world.plan(["milan", "cloud"])
    run(world, 25)
    assert "its pod is not scheduled" in world.progress.waiting.message
    assert not read_record(world.own).barred
    run(world, 15)
    assert read_record(world.own).barred["milan"] > world.cluster.now
    assert world.events.count("SiteBarred") == 1
    world.plan(["cloud"])
    assert world.settle()
    assert named(world, "StatefulSet") == ["carts"]


def test_a_redis_with_no_volume_is_not_restarted_for_its_agent():
    world = World(REDIS, durable=False)
    run(world, 20)
    assert world.progress.waiting.reason == "OnlyCopy"
    assert world.events == []
    assert ready(world)["status"] == "True"


def test_a_store_in_its_place_is_not_restarted_for_its_pin(settled):
    world = settled(READINESS, "milan", "cloud")
    assert names.PIN in annotations(world.own["spec"]["template"])
    assert names.PIN not in annotations(world.cluster.get("Pod", "carts-0"))


def test_a_newer_agent_waits_for_the_next_change_of_template(settled):
    world = settled(REDIS, "cloud")
    world.agent_image = "agent:2"
    run(world, 5)
    assert world.events == []
    world.cluster.patch(world.own, {"spec": {"template": {"metadata": {"labels": {"version": "2"}}}}})
    assert world.settle()
    assert world.cluster.get("Pod", "carts-0")["spec"]["containers"][-1]["image"] == "agent:2"


def test_a_store_with_no_agent_gets_services_and_nothing_else(settled):
    before = World({"strategy": "SR"}, homes=["turin"]).own["spec"]
    world = settled({"strategy": "SR"}, "milan", "cloud", homes=["turin"])
    run(world, 3)
    assert world.own["spec"] == before
    assert named(world, "Service") == ["carts-leader", "carts-nearest"]
    assert (world.progress.status["leader"], ready(world)["status"]) == ("turin", "True")
    world.is_deleted = True
    assert world.settle()
    assert named(world, "Service") == []
    assert not annotations(world.cluster.get("Pod", "carts-0"))


@pytest.mark.parametrize("change", [{"strategy": "ER"}, {"agent": AgentSpec(type="Redis", port=1234)}])
def test_a_spec_that_the_replicas_cannot_follow_moves_nothing(settled, change):
    world = settled(REDIS, "milan", "cloud")
    world.spec = world.spec.model_copy(update=change)
    world.plan(["turin"])
    run(world, 5)
    assert (world.progress.waiting.reason, world.events) == ("SpecChanged", [])


def test_a_collection_left_out_of_the_plan_still_tells_a_new_leader_pod_its_role(settled):
    world = settled(REDIS, "milan", "cloud")
    world.cluster.delete(world.cluster.get("Pod", "carts-milan-0"))
    for _ in range(8):
        world.run()
        for step in collections.keep_serving(COLLECTION, world.own, *world.look()[:2]).steps:
            assert all(map(world.cluster.send, step.writes))
    assert world.running["carts-milan-0"].takes_writes


def test_names_that_others_hold_are_left_alone(settled):
    world = settled(REDIS, "cloud")
    world.cluster.delete(world.cluster.get("Service", "carts-leader"))
    foreign = {"namespace": "shop", "name": "carts-milan"}
    world.cluster.create({"kind": "StatefulSet", "metadata": foreign, "spec": world.own["spec"] | {"replicas": 0}})
    world.cluster.create({"kind": "Service", "metadata": foreign | {"name": "carts-leader"}, "spec": {}})
    world.plan(["milan", "cloud"])
    run(world, 3)
    assert world.progress.steps == []
    assert "the name carts-milan is taken" in world.progress.waiting.message
    assert world.progress.status["conditions"][1]["reason"] == "NameTaken"
