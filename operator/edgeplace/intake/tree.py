"""Build the tree of sites from node labels. A site with a bad label drops out, and so do the sites below it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from edgeplace import names
from edgeplace.cluster.objects import Ref, labels
from edgeplace.cluster.snapshot import POLICY, Snapshot
from edgeplace.findings import Finding
from edgeplace.intake.health import unready_since
from edgeplace.intake.labels import LabelledNode, label_command, label_finding, read_labels
from edgeplace.intake.nodes import schedulable_nodes
from edgeplace.intake.topology import CLOUD, Topology
from edgeplace.model.problem import Site
from edgeplace.phrases import if_meant
from edgeplace.resources.parse import closest
from edgeplace.resources.policy import PolicySpec
from edgeplace.resources.units import shown

DEFAULT_LATENCY_MS = 10.0
DEFAULT_BITS_PER_SECOND = 100e6
NAME_A_SITE = "Name a site that some node is labelled with"

Members = Mapping[str, list[LabelledNode]]  # by site


class Tree(NamedTuple):
    topology: Topology
    sites: list[Site]  # each after its parent, and with no room set yet
    nodes: list[LabelledNode]  # of those sites, in their order
    findings: list[Finding]


def read_tree(snapshot: Snapshot, policy: PolicySpec, now: float) -> Tree:
    members, findings = _group_by_site(snapshot, policy.site_label)
    cloud_values = sorted(value for value, nodes in members.items() if _agreed(nodes, names.TIER) == {CLOUD})
    cloud_nodes = [node for value in cloud_values for node in members.pop(value)]
    findings += (finding for node in cloud_nodes for finding in node.findings)
    cloud = _cloud_name(cloud_values, members)
    aliases = dict.fromkeys([*cloud_values, cloud], cloud) if cloud else {}

    sound: dict[str, Site] = {}
    for name, nodes in members.items():
        faults = list(_site_findings(name, nodes, aliases))
        findings += faults
        if not any(fault.is_error for fault in faults):
            sound[name] = _site(name, nodes, aliases, cloud)

    sites: list[Site] = []
    if cloud:
        members[cloud] = cloud_nodes
        sites = _hang(Site(cloud, speed=_speed(cloud_nodes)), sound)
        for site in sites[1:]:
            del sound[site.name]
        findings += _detached_findings(sound, members, cloud)
    else:
        findings.append(_no_cloud(snapshot, members, policy.site_label))
    topology = _topology(sites, members, cloud_values, policy, now, live=snapshot.live)
    return Tree(topology, sites, [node for site in sites for node in members[site.name]], findings)


def _group_by_site(snapshot: Snapshot, site_label: str) -> tuple[dict[str, list[LabelledNode]], list[Finding]]:
    members: dict[str, list[LabelledNode]] = defaultdict(list)
    findings: list[Finding] = []
    for node in sorted(snapshot.all("Node"), key=lambda node: node["metadata"]["name"]):
        read = read_labels(node, site_label)
        if site := labels(node).get(site_label):
            members[site].append(read)
            continue
        findings += read.findings
        if read.values and not read.findings:
            cause, fix = "the node has other labels of edgeplace but no site, so it takes no part", "Name its site"
            change = f"{site_label}={CLOUD if read.values.get(names.TIER) == CLOUD else read.name[:63]}"
            findings.append(label_finding([read], site_label, "NoSite", cause, fix, [change], is_error=False))
    return dict(sorted(members.items())), findings


def _cloud_name(values: Sequence[str], others: Members) -> str | None:
    if len(values) > 1 and CLOUD not in others:
        return CLOUD
    return values[0] if values else None


def _agreed(nodes: Sequence[LabelledNode], key: str) -> set[Any]:
    """The values that a site's nodes give. One without the label has no say, so a new node needs only its site."""
    return {node.values[key] for node in nodes if key in node.values}


def _speed(nodes: Sequence[LabelledNode]) -> float:
    """That of the slowest node, since a pod may land on any."""
    return float(min(node.values.get(names.SPEED, 1) for node in nodes))


def _site(name: str, nodes: Sequence[LabelledNode], aliases: Mapping[str, str], cloud: str | None) -> Site:
    values = {key: value for node in nodes for key, value in node.values.items()}
    parent = values.get(names.PARENT, cloud or CLOUD)
    return Site(
        name,
        aliases.get(parent, parent),
        values.get(names.UPLINK_LATENCY, DEFAULT_LATENCY_MS),
        values.get(names.UPLINK_BANDWIDTH, DEFAULT_BITS_PER_SECOND),
        _speed(nodes),
    )


def _site_findings(name: str, nodes: Sequence[LabelledNode], aliases: Mapping[str, str]) -> Iterator[Finding]:
    for node in nodes:
        yield from node.findings
    if len(nodes) > 1:
        for key in (names.TIER, names.PARENT, names.UPLINK_LATENCY, names.UPLINK_BANDWIDTH):
            yield from _disagreement(name, nodes, key, aliases if key == names.PARENT else {})
    key = names.UPLINK_LATENCY
    if not any(labels(node.node).get(key) or node.findings for node in nodes):
        default = f"{DEFAULT_LATENCY_MS:g}ms"
        cause = f"site {name} gives no latency, so {default} is assumed"
        fix = "Set the one-way latency to its parent"
        yield label_finding(nodes, key, "DefaultLatency", cause, fix, [f"{key}={default}"], is_error=False)


def _disagreement(site: str, nodes: Sequence[LabelledNode], key: str, aliases: Mapping[str, str]) -> Iterator[Finding]:
    votes = [(aliases.get(node.values[key], node.values[key]), node) for node in nodes if key in node.values]
    tally = Counter(value for value, _ in votes)
    if len(tally) > 1:
        usual = tally.most_common(1)[0][0]
        model = next(node for value, node in votes if value == usual)
        odd = [node for value, node in votes if value != usual]
        text = labels(model.node)[key]
        cause = (
            f"the nodes of site {site} disagree: {odd[0].name} has {shown(labels(odd[0].node)[key])} "
            f"and {model.name} has {shown(text)}"
        )
        yield label_finding(odd, key, "NodesDisagree", cause, "Give them one value", [f"{key}={text}"])


def _hang(root: Site, sites: Mapping[str, Site]) -> list[Site]:
    """The root and the sites that lead up to it, level by level."""
    children = defaultdict(list)
    for site in sites.values():
        children[site.parent].append(site)
    ordered = [root]
    for site in ordered:
        ordered += children.get(site.name, ())
    return ordered


def _detached_findings(detached: Mapping[str, Site], members: Members, cloud: str) -> Iterator[Finding]:
    """Why sites whose own labels can be read do not lead up to the cloud."""
    if not detached:
        return
    import networkx  # a third of a second, which only a broken tree pays

    attached = sorted(members.keys() - detached.keys())
    in_cycles: set[str] = set()
    uplinks = networkx.DiGraph([(site.name, str(site.parent)) for site in detached.values()])
    for cycle in networkx.simple_cycles(uplinks):
        in_cycles.update(cycle)
        start = cycle.index(first := min(cycle))
        path = [*cycle[start:], *cycle[:start]]
        cause = f"the parents form a cycle: {' -> '.join([*path[:8], *['...'] * (len(path) > 8), first])}"
        fix, change = "Give one of these sites a parent that is nearer to the cloud", f"{names.PARENT}={cloud}"
        yield label_finding(members[first], names.PARENT, "ParentCycle", cause, fix, [change])
    for name, site in detached.items():
        parent, nodes = str(site.parent), members[name]
        if parent not in members:
            meant = closest(parent, attached)
            fix = if_meant(meant) if meant else NAME_A_SITE
            cause, change = f"the parent {shown(parent)} of site {name} is unknown", f"{names.PARENT}={meant or cloud}"
            yield label_finding(nodes, names.PARENT, "UnknownParent", cause, fix, [change])
        elif name not in in_cycles:
            cause, fix = f"site {name} takes no part while its parent {parent} takes none", "Mend the labels above it"
            yield Finding(Ref.to(nodes[0].node), names.PARENT, "ParentLeftOut", cause, fix, is_error=False)


def _no_cloud(snapshot: Snapshot, members: Members, site_label: str) -> Finding:
    changes = [f"{names.TIER}={CLOUD}"]
    # The first node by name is often the control plane's, which takes no workloads.
    schedulable = schedulable_nodes(list(snapshot.all("Node")), {"spec": {}}, live=snapshot.live)
    usable = {node["metadata"]["name"] for node in schedulable}
    untiered = (site for site, nodes in members.items() if not _agreed(nodes, names.TIER) - {CLOUD})
    likeliest = min(untiered, key=lambda site: usable.isdisjoint(node.name for node in members[site]), default=None)
    if site := CLOUD if CLOUD in members else likeliest:
        node_names = [node.name for node in members[site]]
    else:
        spare = (node["metadata"]["name"] for node in snapshot.all("Node") if not labels(node).get(site_label))
        node_names = [min(spare, key=lambda name: (name not in usable, name), default="NODE")]
        changes.insert(0, f"{site_label}={CLOUD}")
    return Finding(
        POLICY,
        "",
        "NoCloudSite",
        "no site is labelled as the cloud, so nothing can be placed",
        f"Give the cloud's nodes the labels {site_label} and {names.TIER}={CLOUD}",
        label_command(node_names, changes),
    )


def _topology(
    sites: Sequence[Site], members: Members, cloud_values: Sequence[str], policy: PolicySpec, now: float, *, live: bool
) -> Topology:
    dropped = {name: [member.node for member in nodes] for name, nodes in members.items()}
    nodes = {site.name: dropped.pop(site.name) for site in sites}
    unready = {}
    for name, group in nodes.items():
        times = [since for node in group if (since := unready_since(node, live=live)) is not None]
        if len(times) == len(group):
            unready[name] = max(times)
    return Topology(
        site_label=policy.site_label,
        cloud=sites[0].name if sites else None,
        nodes=nodes,
        site_of={node["metadata"]["name"]: name for name, group in nodes.items() for node in group},
        values={site.name: (site.name,) if site.parent else tuple(cloud_values) for site in sites},
        unready_since=unready,
        lost=frozenset(name for name, since in unready.items() if now - since >= policy.lost_site_grace),
        dropped=dropped,
    )
