"""A Collection under test, the function whose demand moves it, and a client that records acknowledged writes."""

import contextlib
import itertools
import json
import subprocess
import threading
import time
from pathlib import Path

import yaml

from e2e.harness import host, kube, traffic
from tests.support.waiting import wait_until

API = "edgeplace.io/v1alpha1"
PASSWORD = "open sesame"


def until(check, what, timeout=120):
    return wait_until(check, timeout=timeout, what=what, every=1)


class Store:
    """The StatefulSet and the Collection share a name. The user's pod starts in the cloud."""

    def __init__(self, namespace, name, example):
        self.namespace, self.name = namespace, name
        self.manifests = {obj["kind"]: obj for obj in yaml.safe_load_all((host.ROOT / example).read_text())}
        for obj in self.manifests.values():
            obj["metadata"].pop("namespace", None)
        self.template = self.manifests["StatefulSet"]["spec"]["template"]
        cloud = {"matchExpressions": [{"key": kube.SITE, "operator": "In", "values": ["cloud"]}]}
        preferred = {"preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 100, "preference": cloud}]}
        self.template["spec"]["affinity"] = {"nodeAffinity": preferred}

    def start(self, site, client_site):
        labels = {"app": "user"}
        pod = {"containers": [traffic.IDLE_CONTAINER]}
        spec = {"selector": {"matchLabels": labels}, "template": {"metadata": {"labels": labels}, "spec": pod}}
        deployment = {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": "user"}, "spec": spec}
        self.namespace.apply(deployment, *(obj for kind, obj in self.manifests.items() if kind != "Collection"))
        self.client = f"caller-{client_site}"
        traffic.start_callers(self.namespace, client_site)
        self.namespace.kubectl(
            "wait", f"pod/{self.name}-0", "--for=condition=PodScheduled", "--timeout=90s", timeout=100
        )
        self.namespace.apply(self.manifests["Collection"])
        self.move(site)
        return self

    def call_from(self, site):
        spec = {
            "executionTime": "1ms",
            "access": [{"collection": self.name, "mode": "Write"}],
            "demand": [{"site": site, "rate": 100}],
        }
        self.namespace.apply({"apiVersion": API, "kind": "Function", "metadata": {"name": "user"}, "spec": spec})

    def move(self, site):
        self.call_from(site)
        self.arrives(site)

    def arrives(self, site):
        def has_arrived():
            status = self.status()
            wanted = {"cloud": "CaughtUp", site: "Leading" if isinstance(self, Redis) else "CaughtUp"}
            assert {replica["site"]: replica["state"] for replica in status.get("replicas", ())} == wanted, status
            assert all(condition["status"] == "True" for condition in status["conditions"]), status
            return self.namespace.pod_sites(f"app={self.name}") == sorted(wanted)

        until(has_arrived, f"{self.name} to arrive at {site}")

    def status(self):
        return self.namespace.status(f"epcol/{self.name}")

    def state(self):
        record = self.namespace.get(f"sts/{self.name}")["metadata"]["annotations"]["edgeplace.io/placement"]
        return json.loads(record)["state"]

    def reason(self, condition):
        return self.namespace.condition(f"epcol/{self.name}", condition).get("reason")

    def names(self, kinds):
        return sorted(obj["metadata"]["name"] for obj in self.namespace.list(kinds))

    @contextlib.contextmanager
    def watched(self):
        """Gives a function that returns as soon as the recorded state passes a test."""
        command = ["kubectl", "-n", self.namespace.name, "get", f"sts/{self.name}", "--watch", "--request-timeout=300s"]
        output = r"--output=jsonpath={.metadata.annotations.edgeplace\.io/placement}{'\n'}"

        def reaches(test):
            states = (json.loads(line)["state"] for line in watch.stdout)
            state = next(filter(test, states), None)
            assert state, "the phase never came"
            return state

        with subprocess.Popen([*command, output], stdout=subprocess.PIPE, text=True) as watch:
            try:
                yield reaches
            finally:
                watch.kill()


class Redis(Store):
    """The shop's plain Redis, with a password."""

    def __init__(self, namespace, **spec):
        super().__init__(namespace, "carts", "examples/shop/carts.yaml")
        self.template["spec"]["containers"][0]["command"] += ["--requirepass", PASSWORD]
        secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "carts"}, "stringData": {"key": PASSWORD}}
        agent = {"type": "Redis", "passwordSecret": {"name": "carts", "key": "key"}}
        spec |= {"strategy": "SR", "size": "1Mi", "agent": agent}
        collection = {"apiVersion": API, "kind": "Collection", "metadata": {"name": "carts"}, "spec": spec}
        self.manifests |= {"Secret": secret, "Collection": collection}

    def writer(self):
        return Writer(self, "redis", "carts-leader")

    def numbers(self, pod):
        command = ["redis-cli", "--no-auth-warning", "-a", PASSWORD, "smembers", "numbers"]
        return set(map(int, self.namespace.exec(pod, *command, container="redis").split()))

    def loses_its_siblings(self):
        until(lambda: self.names("sts,svc,pvc") == ["carts", "carts", "data-carts-0"], "the siblings to go")

    def is_given_back_with(self, writer):
        """The user's own pod runs alone and with no agent, and has every acknowledged write."""

        def has_no_agent():
            pod = self.namespace.get("pod/carts-0")
            return pod and len(pod["spec"]["containers"]) == 1

        until(has_no_agent, "the agent to go")
        until(lambda: self.namespace.pod_sites("app=carts") == ["cloud"], "the user's own pod")
        assert self.numbers("carts-0") >= writer.times.keys()


class Crdt(Store):
    def __init__(self, namespace):
        super().__init__(namespace, "catalog", "examples/crdt-store/store.yaml")

    def writer(self):
        return Writer(self, "http", "catalog-nearest")

    def numbers(self, pod):
        path = f"/api/v1/namespaces/{self.namespace.name}/pods/{pod}:8080/proxy/keys"
        return set(map(int, json.loads(self.namespace.kubectl("get", "--raw", path))))


class Writer:
    def __init__(self, store, kind, service):
        self.times = {}  # of each acknowledgement, by the number that was written
        self._store = store
        script = (Path(__file__).parent / "writer.py").read_text()
        pod = ["kubectl", "-n", store.namespace.name, "exec", "--stdin", store.client, "--"]
        self._command = [*pod, "env", f"PASSWORD={PASSWORD}", "python", "-c", script, kind, service]

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.goes_on()
        return self

    def __exit__(self, *_):
        self._process.stdin.close()
        self._reader.join(30)
        self._process.kill()
        self._process.wait()

    def goes_on(self, writes=20):
        seen = len(self.times)
        wait_until(lambda: len(self.times) >= seen + writes, timeout=120, what="more acknowledged writes")

    @contextlib.contextmanager
    def timed(self, pauses):
        """Add the longest time between two acknowledgements in the block to a list."""
        seen = len(self.times)
        yield
        self.goes_on()
        pauses.append(max(b - a for a, b in itertools.pairwise(list(self.times.values())[seen - 1 :])))

    def is_all_in(self, pod):
        """Writes still flow, and a replica has every one that was acknowledged so far."""
        self.goes_on()
        acknowledged = self.times.copy().keys()
        deadline = time.monotonic() + 30
        while (lost := acknowledged - self._store.numbers(pod)) and time.monotonic() < deadline:
            self.goes_on()
        assert not lost, f"{pod} lacks {len(lost)} of {len(acknowledged)} acknowledged writes"

    def _read(self):
        for line in self._process.stdout:
            number, seconds = line.split()
            self.times[int(number)] = float(seconds)
