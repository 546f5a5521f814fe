"""The pure steps of a Deployment. What rests on the scheduler and the controllers is in tests/control."""

import pytest

from edgeplace import names
from edgeplace.cluster.objects import format_time
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.findings import Hold
from edgeplace.intake.read import survey
from edgeplace.steps.functions.placing import progress
from edgeplace.steps.functions.rollout import may_be_unavailable
from edgeplace.workloads.pin import pin, pinned_values
from edgeplace.workloads.record import Record, with_record
from tests.support import objects

NOW = 1_800_000_000
AWAITED = Hold("AwaitingData", "")
NODES = [objects.node(site, *link) for site, link in objects.TREE.items()]


def placed(target, pinned, *, strategy=None, rolling=False):
    deployment = objects.deployment("web", "shop", replicas=len(pinned))
    deployment["metadata"] |= {"resourceVersion": "1", "generation": 1}
    spec = deployment["spec"]
    spec["strategy"] = strategy or {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": "25%"}}
    spec["template"] = pin(spec["template"], names.SITE, pinned, labels={names.FUNCTION: "web"}, spread=True)
    deployment["status"] = {"observedGeneration": 1, "replicas": len(pinned) + rolling, "updatedReplicas": len(pinned)}
    return with_record(deployment, Record(sites=target, set_replicas=len(pinned)))


def pod(deployment, site, *, ready=True, revision="old"):
    template = deployment["spec"]["template"]
    metadata = template["metadata"] | {"namespace": "shop", "name": f"web-{revision}-{site}", "uid": f"{site}"}
    metadata |= {
        "creationTimestamp": format_time(NOW - 30),
        "labels": metadata["labels"] | {"pod-template-hash": revision},
    }
    state = {"type": "Ready", "status": str(ready)} if site else {"type": "PodScheduled", "reason": "Unschedulable"}
    spec = template["spec"] | ({"nodeName": site} if site else {})
    return {"kind": "Pod", "metadata": metadata, "spec": spec, "status": {"conditions": [state]}}


def next_for(deployment, *pods, nodes=NODES, awaited=None):
    found = survey(Snapshot([*nodes, deployment, objects.function("web", "shop", {}), *pods], live=True), now=NOW)
    return progress(found.functions["shop/web"], found.topology, found.policy, NOW, awaited=awaited)


def patched_spec(result):
    (step,) = result.steps
    return step.writes[0].body["spec"]


def test_a_function_waits_for_its_data_unless_it_is_down():
    deployment = placed(("turin",), ["milan"])
    serving = next_for(deployment, pod(deployment, "milan"), awaited=AWAITED)
    assert (serving.steps, serving.waiting) == ([], AWAITED)
    down = next_for(deployment, pod(deployment, "milan", ready=False), awaited=AWAITED)
    assert pinned_values(patched_spec(down)["template"]) == ["turin"]


@pytest.mark.parametrize(("strategy", "stopped"), [(None, 0), ({"type": "Recreate"}, 1)])
def test_a_move_keeps_the_strategy_and_declares_the_pods_that_it_stops(strategy, stopped):
    deployment = placed(("turin",), ["milan"], strategy=strategy)
    result = next_for(deployment, pod(deployment, "milan"))
    assert "strategy" not in patched_spec(result)
    assert len(result.steps[0].stops) == stopped
    assert result.steps[0].writes[0].body["metadata"]["resourceVersion"] == "1"


def test_a_stuck_rollout_may_stop_an_old_pod_first_but_never_a_lone_one():
    pair = placed(("milan", "turin"), ["milan", "turin"], rolling=True)
    result = next_for(pair, pod(pair, "milan"), pod(pair, "turin"), pod(pair, None, revision="new"))
    assert patched_spec(result) == {"strategy": {"rollingUpdate": {"maxUnavailable": 1}}}
    lone = placed(("milan",), ["milan"], rolling=True)
    assert next_for(lone, pod(lone, "milan"), pod(lone, None, revision="new")).steps == []


@pytest.mark.parametrize(("target", "values"), [(("a", "milan"), ["b", "milan"]), (("a",), ["a", "b"])])
def test_beside_other_sites_a_cloud_of_many_zones_is_pinned_to_one_with_room(target, values):
    cordoned = objects.node("a", "cloud", latency=None) | {"spec": {"unschedulable": True}}
    nodes = [cordoned, objects.node("b", "cloud", latency=None), objects.node("milan")]
    found = survey(Snapshot(nodes, live=True), now=NOW)
    sites = tuple(found.topology.cloud if site == "a" else site for site in target)
    assert pinned_values(patched_spec(next_for(placed(sites, ["milan"]), nodes=nodes))["template"]) == values


@pytest.mark.parametrize(
    ("replicas", "rolling", "pods"),
    [(3, {}, 0), (8, {}, 2), (8, {"maxUnavailable": 3}, 3), (2, {"maxUnavailable": "10%", "maxSurge": 0}, 1)],
)
def test_unavailable_pods_are_rounded_as_the_controller_rounds_them(replicas, rolling, pods):
    assert may_be_unavailable({"replicas": replicas, "strategy": {"rollingUpdate": rolling}}) == pods
