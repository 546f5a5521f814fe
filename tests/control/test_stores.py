"""StatefulSets of several pods from public repositories, under the real controllers, with volumes bound to nodes."""

import pytest
import yaml

from edgeplace import names
from edgeplace.cluster.objects import Ref
from edgeplace.workloads.pin import unpin
from tests.support.objects import TREE, deployment, function, resource
from tests.support.shared import shared_folder
from tests.support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("running_operator")
FOLDER = shared_folder("data/kubernetes/workloads")
ZONE = "topology.kubernetes.io/zone"


def start(cluster, namespace, file, homes):
    """The file's StatefulSet as it is stored, once its pods run at these sites, by ordinal."""
    for site in TREE:
        cluster.patch("Node", "", site, {"metadata": {"labels": {ZONE: site}}})
    objects = {obj["kind"]: obj for obj in yaml.safe_load_all((FOLDER / f"{file}.yaml").read_text()) if obj}
    own = objects["StatefulSet"]
    own["metadata"]["namespace"] = namespace
    for claim in own["spec"].get("volumeClaimTemplates", ()):
        claim["spec"].pop("storageClassName", None)
    for count, home in enumerate(homes, 1):
        for site in TREE:
            cluster.patch("Node", "", site, {"spec": {"unschedulable": site != home or None}})
        own["spec"]["replicas"] = count
        cluster.apply(own)
        wait_until(lambda count=count: cluster.status(*Ref.to(own)).get("readyReplicas") == count)
    for site in TREE:
        cluster.patch("Node", "", site, {"spec": {"unschedulable": None}})
    if budget := objects.get("PodDisruptionBudget"):
        cluster.apply(budget | {"apiVersion": "policy/v1"}, flags=["-n", namespace])
    return cluster.get(*Ref.to(own))


def write_from_milan(cluster, namespace, own):
    spec = {"statefulSet": own["metadata"]["name"], "strategy": "SR", "size": "1Mi", "agent": {"type": "Readiness"}}
    writer = function("writer", namespace, {"milan": 20}, access=[{"collection": "store", "mode": "Write"}])
    cluster.apply(resource("Collection", "store", namespace, **spec), deployment("writer", namespace), writer)


def replicas(cluster, namespace):
    status = cluster.status("Collection", namespace, "store")
    return {replica["site"]: replica["state"] for replica in status.get("replicas", ())}


def arrives(cluster, namespace):
    wait_until(lambda: replicas(cluster, namespace) == {"cloud": "CaughtUp", "milan": "Leading"}, timeout=90)
    cluster.wait_for_reason("Collection", namespace, "store", "Placed", "AsPlanned")


def claims(cluster, namespace):
    return {Ref.to(claim) for claim in cluster.client.list("PersistentVolumeClaim") if namespace in Ref.to(claim)}


@pytest.mark.parametrize("file", ["cockroachdb-pdb", "mysql-topology-spread-pdb", "redis-ha-anti-affinity"])
def test_a_real_store_moves_with_its_constraints_and_is_given_back(cluster, namespace, file):
    own = start(cluster, namespace, file, ["cloud", "north", "turin"])
    ref, users_claims = Ref.to(own), claims(cluster, namespace)
    write_from_milan(cluster, namespace, own)
    if file == "cockroachdb-pdb":  # with two pods left to go, its 67% spares none
        cluster.wait_for_reason("Collection", namespace, "store", "Placed", "DisruptionBudget")
        cluster.kubectl("delete", "pdb", "--all", "-n", namespace)
    arrives(cluster, namespace)
    for name in (ref.name, f"{ref.name}-milan"):
        assert unpin(cluster.get(*ref._replace(name=name))["spec"]["template"]) == own["spec"]["template"]
    assert users_claims <= claims(cluster, namespace)

    cluster.kubectl("delete", "functions.edgeplace.io,collections.edgeplace.io", "--all", "-n", namespace)
    wait_until(lambda: names.RECORD not in cluster.get(*ref)["metadata"]["annotations"], timeout=90)
    # With no claim, the restart that takes off the pin would lose the data, so it is left to the user.
    assert cluster.get(*ref)["spec"] == own["spec"] | ({} if users_claims else {"updateStrategy": {"type": "OnDelete"}})
    wait_until(lambda: cluster.status(*ref).get("readyReplicas") == 3)


def test_a_site_where_a_replica_stays_pending_is_barred_until_the_way_is_clear(cluster, namespace):
    """The user's second pod holds milan's only node against the sibling, and cannot go before the plan is met."""
    cluster.set_policy(startTimeout="3s", barDuration="8s")
    own = start(cluster, namespace, "mysql-topology-spread-pdb", ["north", "milan", "turin"])
    write_from_milan(cluster, namespace, own)
    assert "milan" in wait_until(lambda: cluster.events(namespace, "store", "SiteBarred"), timeout=60, every=0.5)[0]
    arrives(cluster, namespace)
