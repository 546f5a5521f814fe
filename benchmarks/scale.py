"""Time and memory of the operator's rounds in a large cluster: `python -m benchmarks.scale [SHARE...]`.

The API server and the operator are real. There are no kubelets or controllers, so this script makes the pods that
each workload asks for, until the operator has nothing left to write. Then it measures rounds, and a restart.
"""

import copy
import itertools
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from edgeplace import names
from edgeplace.cluster.client import Client
from edgeplace.cluster.objects import Ref, annotations, condition, dig
from edgeplace.workloads.pin import pinned_values
from tests.support import apiserver, objects
from tests.support.operator import grant_rights, operator
from tests.support.waiting import wait_until

SITES, FUNCTIONS, COLLECTIONS, PODS = 500, 1000, 200, 10_000
NAMESPACE = "default"
POLICY = {"interval": "10s", "cooldown": "24h", "startTimeout": "24h"}
ROUNDS = "edgeplace_round_duration_seconds"
_serial = itertools.count(1)


def declared(share):
    draw = random.Random(0)
    sites = [f"s{index}" for index in range(1, int(SITES * share))]
    fog = sites[: max(1, len(sites) // 20)]
    yield objects.node("cloud", "cloud", latency=None, memory="4Ti") | {"status": _status_of_cloud()}
    for site in sites:
        yield objects.node(
            site, *(("fog", None) if site in fog else ("edge", draw.choice(fog))), f"{draw.randint(2, 20)}ms"
        )
    stores = [f"c{index}" for index in range(int(COLLECTIONS * share))]
    for index, name in enumerate(stores):
        store = objects.workload("StatefulSet", name, NAMESPACE)
        store["spec"]["serviceName"] = name
        store["spec"]["template"]["spec"]["containers"][0]["ports"] = [{"containerPort": 6379}]
        claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
        store["spec"]["volumeClaimTemplates"] = [{"metadata": {"name": "data"}, "spec": claim}]
        yield store
        strategy = "SR" if index % 2 else "ER"
        yield objects.resource(
            "Collection", name, NAMESPACE, strategy=strategy, size="50Mi", agent={"type": "Readiness"}
        )
    for index in range(int(FUNCTIONS * share)):
        demand = {site: draw.randint(1, 10) for site in draw.sample(sites, draw.randint(1, 3))}
        access = [{"collection": draw.choice(stores), "mode": "Read" if index % 5 else "Write", "fetchSize": "4Ki"}]
        yield objects.deployment(f"f{index}", NAMESPACE)
        yield objects.function(f"f{index}", NAMESPACE, demand, access=access, port=8080)


def _status_of_cloud():
    room = {"cpu": "4000", "memory": "4Ti", "pods": "20000", "ephemeral-storage": "20Ti"}
    return {"capacity": room, "allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}


def start_pod(client, template, name, node, namespace=NAMESPACE, owner=None):
    metadata = template["metadata"] | {
        "name": name,
        "namespace": namespace,
        "ownerReferences": [owner] if owner else [],
    }
    spec = copy.deepcopy(template["spec"]) | {"nodeName": node}
    spec["containers"][0]["env"] = [{"name": f"SETTING_{n}", "value": "some value"} for n in range(10)]
    pod = client.create({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec})
    serial = next(_serial)
    kinds = ("PodReadyToStartContainers", "Initialized", "Ready", "ContainersReady", "PodScheduled")
    since = pod["metadata"]["creationTimestamp"]
    status = {
        "phase": "Running",
        "podIP": f"198.18.{serial // 250}.{serial % 250 + 1}",  # never dialled: these stores have no agent to poll
        "conditions": [{"type": kind, "status": "True", "lastTransitionTime": since} for kind in kinds],
    }
    client.json_patch(Ref.to(pod), {"op": "add", "path": "/status", "value": status}, subresource="status")


def play_controllers(client, pool):
    """Give each workload the pods of its present template. Returns how many pods had to be made or removed."""
    snapshot, wanted = client.snapshot(), {}
    for workload in (*snapshot.all("Deployment"), *snapshot.all("StatefulSet")):
        template, name = workload["spec"]["template"], workload["metadata"]["name"]
        sites = pinned_values(template) or ["cloud"]
        owner = {"apiVersion": "apps/v1", "kind": workload["kind"], "name": name, "controller": True}
        owner["uid"] = workload["metadata"]["uid"]
        if workload["kind"] == "Deployment":
            owner |= {"kind": "ReplicaSet", "name": f"{name}-{workload['metadata']['generation']}"}
        for index in range(workload["spec"]["replicas"]):
            wanted[f"{name}-{index}"] = (template, f"{name}-{index}", sites[index % len(sites)], NAMESPACE, owner)
        status = dict.fromkeys(("replicas", "updatedReplicas", "readyReplicas"), workload["spec"]["replicas"])
        status["observedGeneration"] = workload["metadata"]["generation"]
        if not status.items() <= workload["status"].items():
            client.json_patch(Ref.to(workload), {"op": "add", "path": "/status", "value": status}, subresource="status")
    stale = []
    for pod in (pod for pod in snapshot.all("Pod") if "ownerReferences" in pod["metadata"]):
        name = pod["metadata"]["name"]
        if name in wanted and annotations(pod).get(names.PIN) == annotations(wanted[name][0]).get(names.PIN):
            del wanted[name]
        else:
            stale.append(pod)
    list(pool.map(lambda pod: end_pod(client, pod), stale))
    list(pool.map(lambda arguments: start_pod(client, *arguments), wanted.values()))
    return len(stale) + len(wanted)


def end_pod(client, pod):
    # The API server removes a pod that has ended without waiting for its kubelet.
    client.json_patch(Ref.to(pod), {"op": "add", "path": "/status/phase", "value": "Succeeded"}, subresource="status")
    client.delete(Ref.to(pod), {})


def memory_mb(pid, field):
    """Of a process and all below it."""
    own = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(field))
    children = (c for task in Path(f"/proc/{pid}/task").iterdir() for c in (task / "children").read_text().split())
    return int(own.split()[1]) / 1000 + sum(memory_mb(child, field) for child in children)


def versions(client):
    kinds = ("Deployment", "StatefulSet", "Function", "Collection")
    return {Ref.to(obj): obj["metadata"]["resourceVersion"] for kind in kinds for obj in client.list(kind)}


def measure(share, folder):
    with apiserver.started(folder) as server, ThreadPoolExecutor(4) as pool:
        client = Client.connect(server.kubeconfig)
        grant_rights(server)
        server.kubectl("label", "namespace", "edgeplace-system", "pod-security.kubernetes.io/enforce-")
        list(pool.map(client.create, declared(share)))
        nodes = [node["metadata"]["name"] for node in client.list("Node")]
        other = objects.deployment("other", NAMESPACE, memory="8Mi")["spec"]["template"]
        gateway = other | {"metadata": {"labels": {names.GATEWAY: "true"}}}
        list(pool.map(lambda node: start_pod(client, gateway, f"gateway-{node}", node, "edgeplace-system"), nodes))
        play_controllers(client, pool)

        with operator(server, policy=POLICY) as running:
            began = time.monotonic()

            def has_settled():
                resources = (*client.list("Function"), *client.list("Collection"))
                waiting = [
                    r for r in resources if condition(r, "Placed").get("reason") not in ("AsPlanned", "Cooldown")
                ]
                print(f"  {time.monotonic() - began:.0f} s: {len(waiting)} are on their way", file=sys.stderr)
                return not play_controllers(client, pool) and not waiting

            wait_until(has_settled, timeout=1800, every=max(3, 15 * share))
            adoption_seconds = time.monotonic() - began
            missing = range(int(PODS * share) - len(client.list("Pod")))
            list(pool.map(lambda n: start_pod(client, other, f"other-{n}", nodes[n % len(nodes)]), missing))
            # These pods overfill some sites, which calls for repairs.
            wait_until(lambda: has_settled() and solves_in_rounds(running) == 0 and has_settled(), timeout=900)

            before, writes = versions(client), running.metric("edgeplace_writes_total")
            seconds, rounds, cpu = running.metric(f"{ROUNDS}_sum"), running.metric(f"{ROUNDS}_count"), _cpu(running)
            solves_in_rounds(running)
            rounds = running.metric(f"{ROUNDS}_count") - rounds
            figures = {
                "sites": len(nodes),
                "pods": len(client.list("Pod")),
                "adoptionSeconds": round(adoption_seconds),
                "roundSeconds": round((running.metric(f"{ROUNDS}_sum") - seconds) / rounds, 2),
                "roundCpuSeconds": round((_cpu(running) - cpu) / rounds, 2),
                "memoryMb": round(memory_mb(running.process.pid, "VmRSS")),
                "peakMemoryMb": round(memory_mb(running.process.pid, "VmHWM")),
                "writes": running.metric("edgeplace_writes_total") - writes,
                "changedObjects": len(versions(client).items() - before.items()),
                "largestStatusBytes": max(len(json.dumps(dig(f, "status"))) for f in client.list("Function")),
            }
        return figures | measure_restart(server, client, len(nodes))


def measure_restart(server, client, gateways):
    """This operator's watches begin with the full cluster, while the first one's saw most pods arrive one by one."""
    before = versions(client)
    with operator(server, "restarted", policy=POLICY) as running:
        wait_until(lambda: running.metric("edgeplace_solve_duration_seconds_count"), timeout=300, every=5)
        running.wait_for_rounds(2, every=5)
        changed = len(versions(client).items() - before.items())
        single = [Ref.to(found).name for found in client.list("Deployment") if found["spec"]["replicas"] == 1]
        seconds = [seconds_to_reroute(client, running, gateways, name) for name in single[:5]]
        return {
            "changedByRestart": changed,
            "peakMemoryAfterRestartMb": round(memory_mb(running.process.pid, "VmHWM")),
            "rerouteSeconds": {"median": round(statistics.median(seconds), 1), "most": round(max(seconds), 1)},
        }


def seconds_to_reroute(client, running, gateways, name):
    """From the end of a function's only pod until every gateway has been told."""
    running.wait_for_rounds(1, every=0.5)
    wanted, began = running.metric("edgeplace_writes_total", kind="Pod") + gateways, time.monotonic()
    end_pod(client, client.get(Ref("Pod", NAMESPACE, f"{name}-0")))
    wait_until(lambda: running.metric("edgeplace_writes_total", kind="Pod") >= wanted, timeout=120, every=0.25)
    return time.monotonic() - began


def solves_in_rounds(running):
    """Lets four rounds pass, and seldom asks for metrics, which would count as the operator's work."""
    solves = running.metric("edgeplace_solve_duration_seconds_count")
    running.wait_for_rounds(3, every=5)
    return running.metric("edgeplace_solve_duration_seconds_count") - solves


def _cpu(running):
    return running.metric("process_cpu_seconds_total")


if __name__ == "__main__":
    subprocess.run([sys.executable, "-m", "edgeplace.solvers.precompile"], check=True)
    for share in map(float, sys.argv[1:] or (0.1, 1)):
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(measure(share, Path(folder))), flush=True)
