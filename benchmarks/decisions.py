"""Time the pure parts of an operator's round: the survey of a large cluster, and the choice of its moves.

python -m benchmarks.decisions [--scale 0.1]
"""

import argparse
import random
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from edgeplace.cluster.objects import Obj
from edgeplace.cluster.snapshot import Snapshot
from edgeplace.intake.read import survey
from edgeplace.model.layout import Layout
from edgeplace.model.routing import layout_of
from edgeplace.moves.decide import decide
from edgeplace.moves.move import Situation
from edgeplace.scenario import NAMESPACE, generate
from edgeplace.solvers import solve

T = TypeVar("T")
HOST = "kubernetes.io/hostname"


def cluster(scale: float, draw: random.Random) -> Iterator[Obj]:
    """Two nodes a site. Every workload has its own size, and every fourth its own anti-affinity and node affinity."""
    hosts = []
    for obj in generate(sites=round(500 * scale), functions=round(1000 * scale), collections=round(200 * scale)):
        name = obj["metadata"]["name"]
        if obj["kind"] == "Node":
            for host in (f"{name}-a", f"{name}-b"):
                hosts.append(host)
                yield obj | {"metadata": {"name": host, "labels": obj["metadata"]["labels"] | {HOST: host}}}
            continue
        spec = _pod_spec(draw)
        if draw.random() < 0.25:
            term = {"labelSelector": {"matchLabels": {"app": name}}, "topologyKey": HOST}
            nodes = [{"matchExpressions": [{"key": HOST, "operator": "NotIn", "values": draw.sample(hosts[2:], 4)}]}]
            spec["affinity"] = {
                "podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]},
                "nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": nodes}},
            }
        template = {"metadata": {"labels": {"app": name}}, "spec": spec}
        is_function = obj["kind"] == "Function"
        yield obj if is_function else obj | {"spec": obj["spec"] | {"agent": {"type": "Readiness"}}}
        yield {
            "kind": "Deployment" if is_function else "StatefulSet",
            "metadata": obj["metadata"],
            "spec": {"selector": {"matchLabels": {"app": name}}, "template": template},
        }
        for index in range(3):
            yield _pod(f"{name}-{index}", name, spec, draw.choice(hosts))
    for index in range(round(6400 * scale)):
        yield _pod(f"other-{index}", "other", _pod_spec(draw), draw.choice(hosts))


def _pod_spec(draw: random.Random) -> Obj:
    requests = {"memory": f"{draw.randint(16, 128)}Mi", "cpu": f"{draw.randint(1, 50)}m"}
    return {"containers": [{"name": "main", "resources": {"requests": requests}}]}


def _pod(name: str, app: str, spec: Obj, host: str) -> Obj:
    metadata = {"name": name, "namespace": NAMESPACE, "labels": {"app": app}}
    return {"kind": "Pod", "metadata": metadata, "spec": spec | {"nodeName": host}, "status": {"phase": "Running"}}


def timed(what: str, run: Callable[[], T]) -> T:
    began = time.process_time()
    result = run()
    print(f"| {what} | {time.process_time() - began:.2f} s |")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1, help="of 500 sites, 1,200 workloads and 10,000 pods")
    scale = parser.parse_args().scale
    print("| What | Processor time |\n|---|---|")
    snapshot = Snapshot(cluster(scale, random.Random(0)), live=True)
    found = timed("Survey the cluster", lambda: survey(snapshot, now=0))
    problem, policy, situation = found.problem, found.policy, Situation(0, free=found.free)
    assert problem
    assert not found.findings, found.findings[0]
    cloud = layout_of(problem, solve(problem, "cloud-only").plan)
    best, other = (layout_of(problem, solve(problem, "refine", time_limit=5, seed=seed).plan) for seed in range(2))
    for what, current in (
        ("Place everything for the first time", Layout()),
        ("Decide, with everything still in the cloud", cloud),
        ("Decide, between two good plans that were found apart", other),
        ("Decide, with nothing to change", best),
    ):
        timed(what, lambda current=current: decide(problem, current, best, policy, situation))

    count = round(100_000 * scale)
    for what, sizes in (("Functions", {"functions": count}), ("Nodes", {"sites": count})):
        files = Snapshot(generate(**sizes), live=False)
        timed(f"Survey {count:,} {what} from files", lambda files=files: survey(files, now=0))


if __name__ == "__main__":
    main()
