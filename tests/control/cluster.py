"""A cluster with the real API server, scheduler and controllers. One thread plays the kubelets and a provisioner."""

import contextlib
import json
import threading
import time

from edgeplace import names
from edgeplace.cluster.client import ApiError, Client
from edgeplace.cluster.objects import Ref, condition, dig, format_time, is_ready, is_terminating
from edgeplace.cluster.trim import trim
from tests.support.waiting import wait_until

LOCAL_VOLUMES = {
    "apiVersion": "storage.k8s.io/v1",
    "kind": "StorageClass",
    "metadata": {"name": "local", "annotations": {"storageclass.kubernetes.io/is-default-class": "true"}},
    "provisioner": "example.com/local",
    "volumeBindingMode": "WaitForFirstConsumer",
}


class Cluster:
    def __init__(self, server):
        self.server = server
        self.kubectl = server.kubectl
        self.client = Client.connect(server.kubeconfig)
        self.broken_nodes = set()  # pods start there, but never turn ready

    def apply(self, *objects, flags=()):
        self.kubectl(
            "apply", "-f", "-", *flags, stdin=json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
        )

    def get(self, kind, namespace, name):
        return self.client.get(Ref(kind, namespace, name))

    def patch(self, kind, namespace, name, patch):
        return self.client.merge_patch(Ref(kind, namespace, name), patch)

    def set_policy(self, **spec):
        generation = self.patch("PlacementPolicy", "", "default", {"spec": spec})["metadata"]["generation"]
        wait_until(lambda: self.status("PlacementPolicy", "", "default").get("observedGeneration", 0) >= generation)

    def set_node_status(self, name, field, value):
        operation = {"op": "add", "path": f"/status/{field}", "value": value}
        self.client.json_patch(Ref("Node", "", name), operation, subresource="status")

    def set_node_ready(self, name, ready, *, seconds_ago=0):
        since = format_time(time.time() - seconds_ago)
        self.set_node_status(name, "conditions", [{"type": "Ready", "status": ready, "lastTransitionTime": since}])

    def status(self, kind, namespace, name):
        return self.get(kind, namespace, name).get("status", {})

    def is_untouched(self, namespace, app):
        """Whether a Deployment bears no trace of ours."""
        return names.GROUP not in str(trim(self.get("Deployment", namespace, app)))

    def pods(self, namespace, app):
        return [
            pod
            for pod in self.client.list("Pod")
            if (pod["metadata"]["namespace"], dig(pod, "metadata", "labels", "app")) == (namespace, app)
            and not is_terminating(pod)
        ]

    def wait_for_pods(self, namespace, app, nodes):
        """Until the pods are ready, on exactly these nodes, and of the Deployment's present pin."""

        def pin(obj):
            return dig(obj, "metadata", "annotations", names.PIN)

        def have_arrived():
            pods, wanted = self.pods(namespace, app), pin(self.get("Deployment", namespace, app)["spec"]["template"])
            assert sorted(pod["spec"].get("nodeName", "") for pod in pods) == sorted(nodes)
            return all(is_ready(pod) and pin(pod) == wanted for pod in pods)

        wait_until(have_arrived, timeout=90, every=0.2)

    def wait_for_reason(self, kind, namespace, name, type, reason):
        def has_reason():
            obj = self.get(kind, namespace, name)
            found = condition(obj, type)
            assert (found.get("reason"), found.get("observedGeneration")) == (reason, obj["metadata"]["generation"]), (
                found
            )
            return found

        return wait_until(has_reason, timeout=90)

    def events(self, namespace, name, reason):
        selector = f"involvedObject.name={name},reason={reason}"
        listed = self.kubectl("get", "events", "-n", namespace, "--field-selector", selector, "-o", "json")
        return [event["message"] for event in json.loads(listed.stdout)["items"]]

    @contextlib.contextmanager
    def kubelets(self):
        stop = threading.Event()

        def run():
            while not stop.wait(0.15):
                with contextlib.suppress(ApiError):
                    for pod in self.client.list("Pod"):
                        self._tend(pod)
                    for claim in self.client.list("PersistentVolumeClaim"):
                        self._provide(claim)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _provide(self, claim):
        node = dig(claim, "metadata", "annotations", "volume.kubernetes.io/selected-node")
        if node and "volumeName" not in claim["spec"]:
            here = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "In", "values": [node]}]}
            spec = {
                "accessModes": claim["spec"]["accessModes"],
                "capacity": claim["spec"]["resources"]["requests"],
                "storageClassName": "local",
                "claimRef": Ref.to(claim)._asdict() | {"uid": claim["metadata"]["uid"]},
                "local": {"path": "/data"},
                "nodeAffinity": {"required": {"nodeSelectorTerms": [here]}},
            }
            metadata = {"name": claim["metadata"]["uid"]}
            self.client.create({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": metadata, "spec": spec})

    def _tend(self, pod):
        if not (node := pod["spec"].get("nodeName")):
            return
        if is_terminating(pod):
            self.kubectl("delete", "pod", "-n", *Ref.to(pod)[1:], "--force", "--wait=false", check=False)
        elif pod["status"]["phase"] == "Pending":
            ready = str(node not in self.broken_nodes)
            conditions = [{"type": "Ready", "status": ready, "lastTransitionTime": format_time(time.time())}]
            self.client.json_patch(
                Ref.to(pod),
                {"op": "add", "path": "/status/phase", "value": "Running"},
                {"op": "add", "path": "/status/conditions", "value": conditions},
                subresource="status",
            )
