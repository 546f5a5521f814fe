"""The only way to the API server: plain JSON over the kubernetes client's connection, each call with a timeout."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import kubernetes
import pydantic_core
import urllib3
import yaml

from edgeplace import names
from edgeplace.cluster.objects import Obj, Ref
from edgeplace.cluster.snapshot import KINDS, Kind, Snapshot
from edgeplace.cluster.trim import trim

FIELD_MANAGER = "edgeplace"
TIMEOUT_SECONDS = 10.0
_PAGE = 500
_KINDS = KINDS | {"Event": Kind("v1", "events"), "Lease": Kind("coordination.k8s.io/v1", "leases")}


class ApiError(Exception):
    """A request failed. `status` is 0 if no answer came."""

    def __init__(self, message: str, status: int = 0, retry_after: float = 0) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


class Client:
    def __init__(self, configuration: kubernetes.client.Configuration) -> None:
        configuration.retries = False  # the next round is the retry, and it starts from what is true by then
        self._api = kubernetes.client.ApiClient(configuration)

    @classmethod
    def connect(cls, kubeconfig: str | None = None, context: str | None = None) -> Client:
        """Log in as kubectl would: with a kubeconfig if there is one, else as the pod's service account."""
        configuration = kubernetes.client.Configuration()
        try:
            kubernetes.config.load_kube_config(kubeconfig, context, configuration, persist_config=False)
        except (kubernetes.config.ConfigException, yaml.YAMLError, OSError, TypeError) as error:
            refusal = ApiError(f"cannot use the kubeconfig: {str(error).rstrip('.')}")
            if kubeconfig or context:
                raise refusal from error
            try:
                kubernetes.config.load_incluster_config(configuration)
            except kubernetes.config.ConfigException:
                raise refusal from error
        return cls(configuration)

    def snapshot(self) -> Snapshot:
        """Fresh lists, because a cache can keep an object that was deleted while its watch was down."""
        return Snapshot([obj for kind in KINDS for obj in self.list(kind)], live=True)

    def list(self, kind: str) -> list[Obj]:
        try:
            return list(self._pages(kind))
        except ApiError as error:
            if error.status == HTTPStatus.GONE:  # the list outlived the server's history
                return list(self._pages(kind))
            if error.status == HTTPStatus.NOT_FOUND and KINDS[kind].api_version == names.API_VERSION:
                return []  # the CRD is not installed
            raise

    def serves(self, kind: str) -> bool:
        try:
            return bool(self._request("GET", _path(Ref(kind, "", "")), query={"limit": "1"}))
        except ApiError:
            return False

    def get(self, ref: Ref, *, timeout: float = TIMEOUT_SECONDS) -> Obj:
        return self._request("GET", _path(ref), timeout=timeout)

    def create(self, obj: Obj, *, timeout: float = TIMEOUT_SECONDS) -> Obj:
        ref = Ref(obj["kind"], obj["metadata"].get("namespace", ""), "")
        return self._request("POST", _path(ref), obj, timeout=timeout)

    def replace(self, obj: Obj, *, timeout: float = TIMEOUT_SECONDS) -> Obj:
        return self._request("PUT", _path(Ref.to(obj)), obj, timeout=timeout)

    def merge_patch(self, ref: Ref, patch: Obj) -> Obj:
        return self._request("PATCH", _path(ref), patch, content_type="application/merge-patch+json")

    def json_patch(self, ref: Ref, *operations: Obj, subresource: str = "") -> Obj:
        return self._request(
            "PATCH", _path(ref, subresource), [*operations], content_type="application/json-patch+json"
        )

    def delete(self, ref: Ref, preconditions: Obj) -> None:
        self._request("DELETE", _path(ref), {"preconditions": preconditions})

    def evict(self, pod: Ref, preconditions: Obj) -> None:
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"namespace": pod.namespace, "name": pod.name},
            "deleteOptions": {"preconditions": preconditions},
        }
        self._request("POST", _path(pod, "eviction"), eviction)

    def _pages(self, kind: str) -> Iterator[Obj]:
        query = {"limit": str(_PAGE)}
        while True:
            page = self._request("GET", _path(Ref(kind, "", "")), query=query)
            for item in page["items"] or ():
                yield trim(item | {"kind": kind, "apiVersion": KINDS[kind].api_version})
            if not page["metadata"].get("continue"):
                return
            query["continue"] = page["metadata"]["continue"]

    def _request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        query: Mapping[str, str] | None = None,
        content_type: str = "application/json",
        timeout: float = TIMEOUT_SECONDS,
    ) -> Obj:
        if method in ("POST", "PUT", "PATCH"):
            query = {"fieldManager": FIELD_MANAGER}
        api: Any = self._api  # its request methods have no annotations
        try:
            _, url, headers, _, _ = api.param_serialize(
                method,
                path,
                query_params=[*(query or {}).items()],
                header_params={"Accept": "application/json", "Content-Type": content_type},
                auth_settings=["BearerToken"],
            )
            response = api.call_api(method, url, headers, body, _request_timeout=timeout)
            data = response.read()
        except (urllib3.exceptions.HTTPError, kubernetes.client.ApiException, OSError) as error:
            raise ApiError(f"no answer from the API server to {method} {path}: {error}") from error
        try:
            reply: Obj = pydantic_core.from_json(data)  # twice as quick as `json`, and equal strings share memory
        except ValueError:
            reply = {}
        if response.status >= HTTPStatus.MULTIPLE_CHOICES or not reply:
            pause = response.getheader("Retry-After", "")
            message = reply.get("message") or f"{method} {path} gave status {response.status}"
            raise ApiError(message, response.status, float(pause) if pause.isdigit() else 0)
        return reply


def _path(ref: Ref, subresource: str = "") -> str:
    api_version, plural = _KINDS[ref.kind]
    root = f"/apis/{api_version}" if "/" in api_version else f"/api/{api_version}"
    parts = ("namespaces" if ref.namespace else "", ref.namespace, plural, ref.name, subresource)
    return "/".join([root, *(quote(part, safe="") for part in parts if part)])
