"""The objects that a Collection's steps write, by value and against a real API server."""

import json
import re
from dataclasses import replace

import pytest

from edgeplace import names
from edgeplace.cluster.client import Client
from edgeplace.cluster.objects import Ref
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.survey import ManagedCollection
from edgeplace.resources.collection import AgentSpec, CollectionSpec
from edgeplace.steps import collections
from edgeplace.steps.collections.observe import sibling_name
from edgeplace.steps.collections.template import replica_template, users_template
from edgeplace.workloads.record import Record
from edgeplace.workloads.store import State, is_durable
from tests.collections.world import CRDT, REDIS, World, stateful_set

AGENT = AgentSpec(type="Redis")


def redis_with(**container):
    found = stateful_set()
    found["spec"]["template"]["spec"]["containers"][0].update(container)
    return found


@pytest.mark.parametrize(
    ("container", "is_fenced"),
    [
        ({"image": "redis:7.2@sha256:00"}, True),
        ({"args": ["--appendonly", "yes"]}, True),
        ({"image": "mine", "command": ["/usr/bin/redis-server", "/etc/redis.conf"]}, True),
        ({"args": ["redis-server"]}, True),
        ({"command": ["sh", "-c", "redis-server"]}, False),
        ({"image": "bitnami/redis:7"}, False),
        ({"image": "mine"}, False),
    ],
)
def test_redis_boots_fenced_where_a_flag_can_reach_it_and_all_is_undone(container, is_fenced):
    own, state = redis_with(**container), State(strategy="SR", agent=AGENT, epoch=1, since=0)
    written = own["spec"]["template"]
    own["spec"]["template"] = injected = replica_template(own, state)
    assert ("--min-replicas-to-write" in injected["spec"]["containers"][0].get("args", ())) == is_fenced
    assert replica_template(own, state) == injected
    assert users_template(own) == written


@pytest.mark.parametrize(
    ("container", "durable"),
    [
        ({}, True),
        ({"volumeMounts": [{"name": "config", "mountPath": "/data"}]}, False),
        ({"args": ["--dir", "/data/redis"]}, True),
        ({"args": ["--dir", "/database"]}, False),
        ({"args": ["--save", ""]}, False),
        ({"command": ["sh", "-c", 'redis-server --save "" --appendonly no']}, False),
        ({"args": ["--save", "", "--appendonly", "yes"]}, True),
    ],
)
def test_a_claim_is_no_use_to_a_redis_that_saves_nothing(container, durable):
    assert is_durable(redis_with(**container), AGENT) == durable


def test_every_site_gives_a_sibling_a_valid_name_of_its_own():
    sites = ["milan", "Milan", "eu_west.1", "eu-west-1", "x" * 63, "x" * 62]
    found = {sibling_name(name, site) for site in sites for name in ("carts", "c" * 52)}
    assert len(found) == 2 * len(sites)
    assert all(re.fullmatch("[a-z][-a-z0-9]{0,50}[a-z0-9]", name) for name in found)
    assert "carts-milan" in found


def progress_of(collection, context, **usage):
    return collections.progress(collection, collections.store_of(collection, context), collections.Usage(**usage))


def test_hints_go_to_the_busiest_sites_and_the_rest_are_reported(settled):
    world = settled(CRDT, "milan", "cloud")
    context, *_ = world.look()
    nodes = {site: [{"metadata": {"name": f"{site}-{i}"}} for i in range(5)] for site in ("north", "turin")}
    calls = {("north", "milan"): 1.0, ("turin", "milan"): 9.0, ("turin", "cloud"): 2.0}
    topology = replace(context.topology, nodes=context.topology.nodes | nodes)
    context = replace(context, topology=topology)
    progress = progress_of(world.managed(context), context, calls=calls)
    [endpoints] = [w.body["endpoints"] for step in progress.steps for w in step.writes if "endpoints" in w.body]
    assert [[node["name"] for node in found["hints"]["forNodes"]] for found in endpoints] == [
        ["cloud"],
        ["milan", "north-0", "north-1", *(f"turin-{i}" for i in range(5))],
    ]
    routed = progress.status["conditions"][1]
    assert routed["reason"] == "TooManyNodes"
    assert "north-2, north-3, north-4" in routed["message"]


@pytest.mark.parametrize("how", [[], ["--server-side", "--force-conflicts"]], ids=["client-side", "server-side"])
def test_the_api_server_takes_every_write_and_its_defaults_and_a_reapply_cause_no_more(api_server, how):
    namespace = f"objects-{len(how)}"
    own = stateful_set() | {"apiVersion": "apps/v1"}
    own["metadata"]["namespace"] = namespace
    own["spec"]["template"]["spec"]["containers"][0] |= {"args": ["--appendonly", "yes"]}
    size = {"requests": {"storage": "1Mi"}}
    own["spec"]["volumeClaimTemplates"][0]["spec"] = {"accessModes": ["ReadWriteOnce"], "resources": size}
    api_server.kubectl("create", "namespace", namespace)
    api_server.kubectl("apply", *how, "-f", "-", stdin=json.dumps(own))
    client, ref = Client.connect(api_server.kubeconfig), Ref.to(own)
    written = client.get(ref)["spec"]
    record = Record(sites=("cloud", "milan"), leader="milan").dump()
    client.merge_patch(
        ref, {"metadata": {"labels": {names.COLLECTION: "carts"}, "annotations": {names.RECORD: record}}}
    )
    agent = {"type": "Redis", "passwordSecret": {"name": "carts", "key": "password"}}
    spec, base = CollectionSpec.model_validate(REDIS | {"size": 1, "agent": agent}), World(REDIS).look()[0]

    def round_writes(derive):
        kinds = ("StatefulSet", "Service", "EndpointSlice")
        context = replace(base, snapshot=Snapshot([obj for kind in kinds for obj in client.list(kind)], live=True))
        writes = [write for step in derive(context.snapshot.get(*ref), context).steps for write in step.writes]
        for write in writes:
            send = {"create": lambda _, body: client.create(body), "patch": client.merge_patch, "delete": client.delete}
            send[write.verb](write.target, write.body)
        return writes

    def progress(live, context):
        return progress_of(ManagedCollection(ref._replace(kind="Collection"), spec, live, ()), context)

    try:
        assert any(round_writes(progress) == [] for _ in range(5))
        managed = client.get(ref)["spec"]
        sibling = client.get(ref._replace(name="carts-milan"))
        assert "ownerReferences" not in sibling["metadata"], "no cascading delete may reach it"
        assert sibling["spec"]["template"]["spec"]["containers"] == managed["template"]["spec"]["containers"]
        api_server.kubectl("apply", *how, "-f", "-", stdin=json.dumps(own))
        round_writes(progress)
        assert client.get(ref)["spec"] == managed
        assert any(round_writes(collections.release) == [] for _ in range(5))
        assert client.get(ref)["spec"] == written
    finally:
        api_server.kubectl("delete", "sts,svc,endpointslices", "--all", f"--namespace={namespace}")
