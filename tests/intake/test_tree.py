import shlex

import pytest

from edgeplace import names
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.health import is_widely_unready
from edgeplace.intake.read import survey
from tests.intake.objects import NOW, SITES, ZONE, look, node, placed, pod, reasons, site, store, taint, uses, web
from tests.support.objects import resource


def after_command(finding, nodes):
    """The nodes once the finding's command has been run."""
    kubectl, verb, kind, *words, flag = shlex.split(finding.command)
    assert (kubectl, verb, kind, flag) == ("kubectl", "label", "node", "--overwrite")
    for labels in (found["metadata"]["labels"] for found in nodes if found["metadata"]["name"] in words):
        labels.update(word.split("=") for word in words if "=" in word)
        for word in (word for word in words if word.endswith("-")):
            labels.pop(word[:-1], None)
    return nodes


def test_labels_give_the_tree_and_defaults_fill_in():
    labels = {names.UPLINK_LATENCY: "0.008s", names.UPLINK_BANDWIDTH: "1Gbps", names.SPEED: "1.5"}
    found = look(node("milan", labels=labels), node("rome", labels={names.UPLINK_LATENCY: None}))
    assert [s.name for s in found.problem.sites] == ["cloud", "north", "rome", "milan", "turin"]
    links = {s.name: (s.parent, s.latency_ms, s.bits_per_second, s.speed) for s in found.problem.sites}
    assert links["milan"] == ("north", 8, 1e9, 1.5)
    assert links["rome"] == ("cloud", 10, 1e8, 1)
    assert (reasons(found), reasons(found, errors=False)) == ({}, {"rome": "DefaultLatency"})


def test_a_further_node_needs_only_its_site_and_the_slowest_sets_the_speed():
    bare = dict.fromkeys([names.TIER, names.PARENT, names.UPLINK_LATENCY])
    same = {names.UPLINK_LATENCY: "5000us", names.SPEED: "0.5"}
    found = look(node("milan", "m2", labels=bare), node("milan", "m3", labels=same))
    assert not found.findings
    assert (site(found, "milan").parent, site(found, "milan").speed) == ("north", 0.5)


@pytest.mark.parametrize(
    ("name", "labels", "reason", "mend"),
    [
        ("north", {names.PARENT: "milan"}, "ParentCycle", "parent=cloud"),
        ("north", {names.PARENT: "north"}, "ParentCycle", "parent=cloud"),
        ("north", {names.PARENT: "clowd"}, "UnknownParent", "parent=cloud"),
        ("north", {names.UPLINK_LATENCY: "20"}, "InvalidLabel", "uplink-latency=20ms"),
        ("north", {names.UPLINK_LATENCY: "-20ms"}, "InvalidLabel", "uplink-latency=20ms"),
        ("north", {names.UPLINK_BANDWIDTH: "fast"}, "InvalidLabel", "uplink-bandwidth=100Mbps"),
        ("north", {names.SPEED: "1,5"}, "InvalidLabel", "speed=1.5"),
        ("north", {names.SPEED: "0"}, "InvalidLabel", "speed=1"),
        ("north", {names.SPEED: "NaN"}, "InvalidLabel", "speed=1"),
        ("north", {names.MEMORY: "2GiB"}, "InvalidLabel", "memory=2Gi"),
        ("north", {names.TIER: "Fog"}, "InvalidLabel", "tier=fog"),
        ("north", {"edgeplace.io/sped": "2"}, "UnknownLabel", "speed=2"),
        ("north-2", {names.UPLINK_LATENCY: "21ms"}, "NodesDisagree", "uplink-latency=20ms"),
        ("north-2", {names.TIER: "cloud"}, "NodesDisagree", "tier=fog"),
    ],
)
def test_a_bad_label_drops_its_subtree_until_its_command_is_run(name, labels, reason, mend):
    nodes = [node("north"), node("milan"), node("rome"), node("north", name, labels=labels)]
    found = look(nodes)
    [error] = [finding for finding in found.findings if finding.is_error]
    assert error.reason == reason
    assert f"edgeplace.io/{mend} " in error.command
    assert set(found.topology.nodes) == {"cloud", "rome"}
    assert reasons(found, errors=False)["turin"] == "ParentLeftOut"
    mended = look(after_command(error, nodes))
    assert (set(mended.topology.nodes), mended.findings) == (SITES | {"rome"}, [])


def test_a_command_keeps_odd_text_in_one_word():
    [finding] = look(node("milan", labels={"edgeplace.io/sped": "1; echo $HOME"}), live=False).findings
    assert "edgeplace.io/speed=1; echo $HOME" in shlex.split(finding.command)


def test_only_the_workloads_at_a_dropped_site_stay_out():
    found = look(
        node("milan", labels={names.SPEED: "x"}),
        [*web("running"), pod("running", "milan")],
        store(record={"sites": ["cloud", "milan"], "leader": "cloud"}),
        web("user", spec=uses("carts")),
        web("other", demand={"milan": 1, "turin": 2}),
    )
    left_out = {"running": "SiteMislabelled", "carts": "SiteMislabelled", "user": "CollectionLeftOut"}
    assert reasons(found) == {"milan": "InvalidLabel"} | left_out
    assert placed(found, "other").demand == {"turin": 2}


def test_a_bad_label_on_the_cloud_is_reported_and_stops_nothing():
    found = look(node("cloud", labels={names.SPEED: "x"}), web())
    assert (reasons(found), list(found.functions)) == ({"cloud": "InvalidLabel"}, ["shop/web"])


@pytest.mark.parametrize("labels", [{names.TIER: None}, {names.TIER: None, names.SITE: None, names.PARENT: None}])
def test_with_no_cloud_there_is_no_problem_and_a_command_makes_one(labels):
    nodes = [node("cloud", labels=labels), node("north")]
    found = survey(Snapshot([*nodes, *web(demand={"north": 1})], live=True), now=NOW)
    assert (found.problem, found.functions, reasons(found)) == (None, {}, {"default": "NoCloudSite"})
    [finding] = [finding for finding in found.findings if finding.is_error]
    assert survey(Snapshot(after_command(finding, nodes), live=True), now=NOW).topology.cloud == "cloud"


@pytest.mark.parametrize("has_site", [False, True])
@pytest.mark.parametrize("flaw", [{"taints": [taint("control-plane")]}, {"cordoned": True}, {"unready_for": 5}])
def test_the_cloud_that_is_suggested_can_take_pods(flaw, has_site):
    labels = {names.TIER: None} if has_site else {names.TIER: None, names.SITE: None}
    nodes = [node("a", labels=labels, **flaw), node("b", labels=labels)]
    [finding] = [found for found in survey(Snapshot(nodes, live=True), now=NOW).findings if found.is_error]
    assert finding.command.startswith("kubectl label node b ")


def test_a_node_in_a_file_needs_no_conditions_to_be_suggested_as_the_cloud():
    nodes = [node("a", labels={names.TIER: None}, cordoned=True), node("b", labels={names.TIER: None})]
    for each in nodes:
        del each["status"]["conditions"]
    [finding] = [found for found in survey(Snapshot(nodes, live=False), now=NOW).findings if found.is_error]
    assert finding.command.startswith("kubectl label node b ")


def test_the_cloud_may_span_zones_and_records_survive_its_new_name():
    zones = {"a": {names.TIER: "cloud"}, "b": {names.TIER: "cloud"}, "c": {names.PARENT: "b"}}
    nodes = [node("x", zone, labels={ZONE: zone, **labels}) for zone, labels in zones.items()]
    policy = resource("PlacementPolicy", "default", None, siteLabel=ZONE)
    found = look(nodes, policy, web(demand={"a": 1, "b": 2, "c": 4}, record={"sites": ["a", "c"]}))
    assert [(s.name, s.parent) for s in found.problem.sites] == [("cloud", None), ("c", "cloud")]
    assert found.topology.label_values(["cloud"]) == ["a", "b"]
    assert placed(found).demand == {"cloud": 3, "c": 4}
    assert found.recorded.functions["shop/web"].sites == ("c", "cloud")
    found = look(nodes[1:], policy, web(demand={"c": 4}, record={"sites": ["cloud"]}))
    assert found.recorded.functions["shop/web"].sites == ("b",)


def test_an_unreadable_policy_changes_nothing():
    found = look(resource("PlacementPolicy", "default", None, cooldown="soon"))
    assert (found.policy.mode, reasons(found)) == ("DryRun", {"default": "InvalidSpec"})


@pytest.mark.parametrize(
    ("outages", "percent", "holds"),
    [
        ({"milan": 10, "turin": 20}, 50, False),
        ({"milan": 10, "turin": 20}, 25, True),
        ({"milan": 10, "turin": 20, "north": 30}, 50, True),
        ({"milan": 9010, "turin": 9020, "north": 9030}, 50, True),
        ({"milan": 10, "turin": 9000, "north": 90000}, 50, False),
        ({"milan": 10}, 0, False),
        ({"milan": 10, "turin": 20, "north": 30, "cloud": 30}, 100, False),
    ],
)
def test_many_nodes_unready_at_once(outages, percent, holds):
    found = look([node(name, unready_for=seconds) for name, seconds in outages.items()])
    assert is_widely_unready(found.topology, percent) == holds


def test_one_large_site_that_fails_is_a_lost_site_and_no_reason_to_hold_still():
    found = look([node("rome", f"rome-{index}", unready_for=400) for index in range(9)])
    assert found.topology.lost == {"rome"}
    assert not is_widely_unready(found.topology, 50)
