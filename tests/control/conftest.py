import itertools
import subprocess
import sys

import pytest

from tests.control.cluster import LOCAL_VOLUMES, Cluster
from tests.support import apiserver, objects
from tests.support.operator import grant_rights, operator

QUICK = {"interval": "1s", "cooldown": "0s", "timeLimit": "5s", "solver": "refine", "payback": "8760h"}
_numbers = itertools.count()


@pytest.fixture(scope="package")
def cluster(control_plane_binaries, tmp_path_factory):
    """A server of its own, because an operator acts on all that it finds."""
    subprocess.run([sys.executable, "-m", "edgeplace.solvers.precompile"], check=True)  # not within a test's patience
    controllers = "--controllers=deployment,replicaset,statefulset,disruption,garbagecollector,persistentvolume-binder"
    with apiserver.started(tmp_path_factory.mktemp("cluster")) as server:
        cluster = Cluster(server)
        grant_rights(server)
        cluster.apply(*(objects.node(site, *link) for site, link in objects.TREE.items()), LOCAL_VOLUMES)
        with (
            server.component("kube-controller-manager", controllers),
            server.component("kube-scheduler"),
            cluster.kubelets(),
        ):
            yield cluster


@pytest.fixture(scope="module")
def running_operator(cluster):
    with operator(cluster.server, policy=QUICK) as started:
        yield started
        assert started.metric("edgeplace_errors_total", reason="Internal") == 0, started.log.read_text()


@pytest.fixture
def namespace(cluster):
    """A new namespace. Afterwards the nodes and the policy are as they were."""
    name = f"test-{next(_numbers)}"
    cluster.kubectl("create", "namespace", name)
    yield name
    kinds = "functions.edgeplace.io,collections.edgeplace.io,deployments,statefulsets,hpa,pdb"
    cluster.kubectl("delete", kinds, "--all", "-n", name, "--wait=false")
    cluster.broken_nodes.clear()
    for site, link in objects.TREE.items():
        node = objects.node(site, *link)
        cluster.patch("Node", "", site, {"metadata": node["metadata"], "spec": {"unschedulable": None, "taints": None}})
        cluster.set_node_status(site, "allocatable", node["status"]["allocatable"])
        cluster.set_node_ready(site, "True")
    for policy in cluster.client.list("PlacementPolicy"):
        cluster.patch("PlacementPolicy", "", "default", {"spec": dict.fromkeys(policy["spec"]) | QUICK})
