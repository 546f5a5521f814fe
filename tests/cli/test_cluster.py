"""The commands against a real API server, on which this test plays the kubelets and the operator."""

import json
from pathlib import Path

import pytest

from edgeplace.cluster.client import Client
from edgeplace.cluster.objects import Ref
from edgeplace.cluster.snapshot import KINDS
from tests.cli.running import as_input, run, run_json
from tests.support import apiserver, objects
from tests.support.waiting import free_port


def pod(app, node):
    template = objects.deployment(app, "shop")["spec"]["template"]
    metadata = template["metadata"] | {"name": f"{app}-0", "namespace": "shop"}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"] | {"nodeName": node}}


def placed(status, message=""):
    return [{"type": "Placed", "status": status, "reason": "Because", "message": message}]


@pytest.fixture(scope="module")
def server(control_plane_binaries, tmp_path_factory):
    """One of its own, because the commands read all that they find."""
    with apiserver.started(tmp_path_factory.mktemp("cli")) as server:
        client = Client.connect(server.kubeconfig)
        server.kubectl("create", "namespace", "shop")
        for obj in [
            *(objects.node(site, *link) for site, link in objects.TREE.items()),
            objects.node("rome", latency="8"),
            objects.resource("PlacementPolicy", "default", None, mode="DryRun"),
            objects.resource("Collection", "carts", "shop", strategy="SR", size="1Mi"),
            objects.workload("StatefulSet", "carts", "shop"),
            objects.function("declared", "shop", {"milan": 1}),
            objects.function("measured", "shop", {"milan": 1}),
            objects.function("orphan", "shop", {"milan": 1}),
            *(objects.deployment(name, "shop") for name in ("declared", "measured")),
            *(pod("carts", "north"), pod("declared", "milan"), pod("measured", "cloud")),
        ]:
            client.create(obj)
        measured = {"demandSource": "Measured", "routes": [{"from": "turin", "to": "cloud", "rate": 3}]}
        for name, status in {
            "declared": {"sites": ["milan"], "conditions": placed("True")},
            "measured": {"sites": ["turin"], "conditions": placed("False", "a dry run \x1b[2J"), **measured},
        }.items():
            operation = {"op": "add", "path": "/status", "value": status}
            client.json_patch(Ref("Function", "shop", name), operation, subresource="status")
        yield server


def test_plan_uses_measured_rates_shows_moves_skips_bad_objects_and_changes_nothing(server):
    def versions():
        client = Client.connect(server.kubeconfig)
        return [obj["metadata"]["resourceVersion"] for kind in KINDS for obj in client.list(kind)]

    before = versions()
    plan = run_json("plan", "--kubeconfig", server.kubeconfig)
    assert {name: found["sites"] for name, found in plan["functions"].items()} == {
        "shop/declared": ["milan"],
        "shop/measured": ["turin"],
    }
    assert plan["collections"] == {"shop/carts": {"replicas": ["north"], "leader": "north"}}
    assert plan["moves"] == [
        {"kind": "Function", "name": "shop/measured", "from": {"sites": ["cloud"]}, "to": {"sites": ["turin"]}}
    ]
    assert plan["beforeMs"] == pytest.approx((1 * 5 + 3 * (2 * 28 + 5)) / 4)
    result = run("plan", "--kubeconfig", server.kubeconfig, "--context", "test", "--lose-site", "turin")
    assert "function/measured: turin → north" in result.stdout
    assert "Left out for errors: Node rome, Function shop/orphan" in result.stdout
    assert "Deployment shop/orphan does not exist" in result.stderr
    assert versions() == before


@pytest.mark.parametrize(
    ("name", "place"), [("declared", "is at milan"), ("measured", "would move from cloud to turin")]
)
def test_explain_does_not_pass_off_a_plan_as_what_runs(server, name, place):
    text = run("explain", f"function/{name}", "--kubeconfig", server.kubeconfig).stdout
    assert text.startswith(f"Function shop/{name} {place}.")


def test_status_shows_wanted_against_actual(server):
    rows = run_json("status", "--kubeconfig", server.kubeconfig)["workloads"]
    assert [(row["name"], row["wanted"]["sites"], row["actual"]["sites"], row["state"]) for row in rows] == [
        ("shop/carts", [], ["north"], "Unplanned"),
        ("shop/declared", ["milan"], ["milan"], "Placed"),
        ("shop/measured", ["turin"], ["cloud"], "Waiting"),
        ("shop/orphan", [], [], "Error"),
    ]
    text = run("status", "--kubeconfig", server.kubeconfig).stdout
    assert r"a dry run \x1b[2J" in text
    assert max(map(len, text.splitlines())) <= 80
    assert run_json("status", "--kubeconfig", server.kubeconfig, "-n", "other")["workloads"] == []


def test_the_command_that_check_prints_mends_the_label(server):
    def commands():
        found = run_json("check", "--kubeconfig", server.kubeconfig, status=2)
        return [each["command"] for each in found if each["command"]]

    (command,) = commands()
    try:
        server.kubectl(*command.split()[1:])
        assert commands() == []
    finally:
        server.kubectl("label", "node", "rome", "edgeplace.io/uplink-latency=8", "--overwrite")


def test_what_kubectl_saves_gives_the_plan_of_a_clean_file(server):
    wanted = ["functions.edgeplace.io/declared", "deployment/declared", *(f"node/{site}" for site in objects.TREE)]
    clean = as_input(
        *(objects.node(site, *link) for site, link in objects.TREE.items()),
        objects.function("declared", "shop", {"milan": 1}),
        objects.deployment("declared", "shop"),
    )
    saved = [
        server.kubectl("get", "-n", "shop", *wanted, "--show-managed-fields", "-o", form).stdout
        for form in ("yaml", "json")
    ]
    plans = [run_json("plan", "-", stdin=text) | {"solveSeconds": 0} for text in (clean, *saved)]
    assert plans[0] == plans[1] == plans[2]


def test_a_cluster_that_cannot_be_read_gets_status_1(server, tmp_path):
    config = json.loads(Path(server.kubeconfig).read_text())
    config["clusters"][0]["cluster"]["server"] = f"https://127.0.0.1:{free_port()}"
    (tmp_path / "dead").write_text(json.dumps(config))
    (tmp_path / "broken").write_text("[")
    for flags in [
        (tmp_path / "dead",),
        (tmp_path / "broken",),
        (tmp_path / "absent",),
        (server.kubeconfig, "--context", "x"),
    ]:
        assert "cannot read the cluster" in run("plan", "--kubeconfig", *flags, status=1).stderr
