"""Data moves on kind, with link delays on, and loses no acknowledged write.

The short form takes one Redis through a move, a restart, a new template and its release. `EDGEPLACE_E2E=full` makes
that 20 moves, and adds test_data_faults.py.
"""

import os
import statistics

import pytest

from e2e.data.stores import Crdt, Redis, until

IS_FULL = os.environ.get("EDGEPLACE_E2E") == "full"
MOVES = int(os.environ.get("EDGEPLACE_MOVES", 20 if IS_FULL else 1))

pytestmark = [pytest.mark.usefixtures("delays"), pytest.mark.timeout(1800)]


def test_leader_moves(namespace, record_property):
    store, pauses = Redis(namespace).start("milan", client_site="north"), []
    with store.writer() as writer:
        for move in range(MOVES):
            site = ("turin", "milan")[move % 2]
            with writer.timed(pauses):
                store.move(site)
            writer.is_all_in(f"carts-{site}-0")
            assert store.names("pvc") == ["data-carts-0", f"data-carts-{site}-0"]
            print(f"move {move + 1}: no write lost, longest pause {pauses[-1]:.2f} s", flush=True)
        writer.is_all_in("carts-0")

    memory = namespace.exec(f"carts-{site}-0", "grep", "VmHWM", "/proc/1/status", container="edgeplace-agent")
    record_property("pauses", pauses)
    print(f"\n{len(writer.times)} writes; the agent's {' '.join(memory.split())}")
    print(f"longest pause in each move, s: median {statistics.median(pauses):.2f} of", *(f"{s:.2f}" for s in pauses))


def test_a_leader_restarts_then_the_template_changes_then_the_collection_goes(namespace):
    store = Redis(namespace).start("milan", client_site="north")
    with store.writer() as writer:
        namespace.kubectl("delete", "pod/carts-milan-0")
        writer.is_all_in("carts-milan-0")
        store.arrives("milan")

        store.template["metadata"]["labels"]["version"] = "two"
        store.manifests["StatefulSet"]["spec"] |= {"replicas": 1, "updateStrategy": {"type": "RollingUpdate"}}
        with store.watched() as reaches:
            namespace.apply(store.manifests["StatefulSet"])
            reaches(lambda state: state.get("restarting") == "carts-0" and state["leader"] == "carts-milan-0")
            reaches(lambda state: state.get("restarting") == "carts-milan-0" and state["confirmed"] == "carts-0")
        until(lambda: namespace.pod_sites("version=two") == ["cloud", "milan"], "the new template")
        store.arrives("milan")
        writer.is_all_in("carts-milan-0")

        namespace.kubectl("delete", "epfn,epcol", "--all")
        store.loses_its_siblings()
    store.is_given_back_with(writer)
    restored = namespace.get("sts/carts")
    assert "edgeplace.io/" not in str(restored).replace("edgeplace.io/site", "")
    assert restored["spec"]["template"]["spec"]["affinity"] == store.template["spec"]["affinity"]
    assert not restored["spec"]["updateStrategy"].get("rollingUpdate", {}).get("partition")


def test_a_peer_retires_under_writes(namespace):
    store = Crdt(namespace).start("milan", client_site="milan")
    [endpoints] = namespace.list("endpointslices", "kubernetes.io/service-name=catalog-nearest")
    assert all(found["hints"]["forNodes"] == [{"name": found["nodeName"]}] for found in endpoints["endpoints"])
    with store.writer() as writer:
        store.move("turin")
        assert store.names("pvc") == ["data-catalog-0", "data-catalog-turin-0"]
        writer.is_all_in("catalog-turin-0")
        writer.is_all_in("catalog-0")


def test_a_store_that_follows_annotations_by_itself_moves_and_keeps_its_volumes(namespace):
    store = Redis(namespace)
    store.manifests["Collection"]["spec"]["agent"] = {"type": "Readiness"}
    store.start("milan", client_site="north").move("turin")
    until(lambda: len(namespace.list("pods", "app=carts")) == 2, "the retired pod to go")
    told = {pod["metadata"]["name"]: pod["metadata"]["annotations"] for pod in namespace.list("pods", "app=carts")}
    assert {name: notes["edgeplace.io/role"] for name, notes in told.items()} == {
        "carts-0": "follower",
        "carts-turin-0": "leader",
    }
    assert all(notes["edgeplace.io/leader"].startswith("carts-turin-0.") for notes in told.values())
    assert store.names("pvc") == ["data-carts-0", "data-carts-milan-0", "data-carts-turin-0"]
