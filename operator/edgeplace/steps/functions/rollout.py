"""Read from a Deployment's pods how its rollout stands."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from edgeplace import names
from edgeplace.cluster.objects import (
    Obj,
    annotations,
    condition,
    dig,
    is_active,
    is_ready,
    is_terminating,
    labels,
    parse_time,
)
from edgeplace.intake.topology import Topology

# The scheduler also reports a pod as unschedulable for the moment that another one needs to leave.
_STUCK_AFTER_SECONDS = 5


@dataclass(frozen=True)
class Rollout:
    deployment: Obj
    all_pods: Sequence[Obj]
    sites: Sequence[str]  # that its template is pinned to
    topology: Topology
    now: float

    @cached_property
    def pods(self) -> list[Obj]:
        return [pod for pod in self.all_pods if is_active(pod) and not is_terminating(pod)]

    @cached_property
    def ready(self) -> list[Obj]:
        return [pod for pod in self.pods if is_ready(pod)]

    @property
    def has_rolled(self) -> bool:
        """Whether only pods of the newest template are left."""
        status = self.deployment.get("status", {})
        is_observed = status.get("observedGeneration", 0) >= self.deployment["metadata"]["generation"]
        return bool(is_observed and status.get("updatedReplicas", 0) == status.get("replicas", 0))

    @property
    def has_arrived(self) -> bool:
        """Whether the pods are at the planned sites and nowhere else. An autoscaler's newest need not be ready."""
        if not all(self._is_pinned_here(pod) and self.topology.site_of_pod(pod) in self.sites for pod in self.ready):
            return False
        served = {self.topology.site_of_pod(pod) for pod in self.ready}
        can_serve = min(len(self.sites), self.deployment["spec"]["replicas"])
        return len(served) >= can_serve and all(map(self._is_pinned_here, self.pods))

    @property
    def empty_sites(self) -> list[str]:
        served = {self.topology.site_of_pod(pod) for pod in self.ready}
        return [site for site in self.sites if site not in served]

    @property
    def is_blocked_by_old_pod(self) -> bool:
        """Whether a new pod finds no node, while an old one holds a place at a site that it could take."""
        stuck = {
            _revision(pod)
            for pod in self.pods
            if _is_unschedulable(pod) and self._unready_for(pod) >= _STUCK_AFTER_SECONDS and not self.has_rolled
        }
        return any(
            self._sites_short_of(revision).intersection(
                self.topology.site_of_pod(old) for old in self.pods if _revision(old) != revision
            )
            for revision in stuck
        )

    def failing_sites(self, timeout: float) -> set[str]:
        """Where a pod has been Pending or unready for too long. A site that is down is not the pod's fault."""
        failing: set[str] = set()
        for pod in self.pods:
            if not is_ready(pod) and self._is_pinned_here(pod) and self._unready_for(pod) >= timeout:
                site = self.topology.site_of_pod(pod)
                failing |= {site} if site else self._sites_short_of(_revision(pod))
        # An autoscaler's extra pod that finds no room is no reason to leave a site that serves.
        serving = {self.topology.site_of_pod(pod) for pod in self.ready if self.has_rolled}
        return failing.intersection(self.sites) - serving - self.topology.unready_since.keys()

    def misplaced_pod(self) -> Obj | None:
        """A pod that stands off the plan, or at a crowded site while another site has none."""
        if not self.has_rolled or len(self.ready) < max(len(self.pods), self.deployment["spec"]["replicas"]):
            return None
        site_of = self.topology.site_of_pod
        if strays := [pod for pod in self.ready if site_of(pod) not in self.sites]:
            return strays[0]
        crowd = Counter(map(site_of, self.ready))
        pod = max(self.ready, key=lambda pod: (crowd[site_of(pod)], pod["metadata"]["name"]), default=None)
        return pod if pod and self.empty_sites and crowd[site_of(pod)] > 1 else None

    def stopped_by(self, wanted: Obj) -> list[Obj]:
        """The ready pods that a change would take down before others are ready in their place."""
        spec = wanted["spec"]
        kept = spec["replicas"]
        if spec["template"] != self.deployment["spec"]["template"]:
            kept -= may_be_unavailable(spec)
        return self.ready[max(kept, 0) :]

    def _is_pinned_here(self, pod: Obj) -> bool:
        pin = dig(self.deployment, "spec", "template", "metadata", "annotations", names.PIN)
        return bool(annotations(pod).get(names.PIN) == pin)

    def _sites_short_of(self, revision: str | None) -> set[str]:
        """Where the spread would send a pod: the sites with the fewest pods of its revision."""
        count = Counter(self.topology.site_of_pod(pod) for pod in self.pods if _revision(pod) == revision)
        fewest = min((count[site] for site in self.sites), default=0)
        return {site for site in self.sites if count[site] == fewest}

    def _unready_for(self, pod: Obj) -> float:
        since = condition(pod, "Ready").get("lastTransitionTime") or pod["metadata"]["creationTimestamp"]
        return self.now - parse_time(since)


def may_be_unavailable(spec: Obj) -> int:
    """How many pods a Deployment's strategy takes down at once, rounded as its controller rounds."""
    replicas: int = spec["replicas"]
    if dig(spec, "strategy", "type") == "Recreate":
        return replicas

    def pods(field: str) -> float:
        value = dig(spec, "strategy", "rollingUpdate", field, default="25%")
        return replicas * int(value.removesuffix("%")) / 100 if isinstance(value, str) else float(value)

    return math.floor(pods("maxUnavailable")) or int(pods("maxSurge") == 0)


def _revision(pod: Obj) -> str | None:
    return labels(pod).get("pod-template-hash")


def _is_unschedulable(pod: Obj) -> bool:
    return condition(pod, "PodScheduled").get("reason") == "Unschedulable"
