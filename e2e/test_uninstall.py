"""Removing edgeplace in the worst order loses no write, and a new install gives the workloads back."""

from e2e.data.stores import Redis, until
from e2e.harness import host, kube, lifecycle


def test_uninstalling_and_deleting_the_crds_under_writes(namespace, tmp_path):
    values = tmp_path / "values.json"
    values.write_text(host.run("helm", "get", "values", "edgeplace", f"--namespace={kube.SYSTEM}", "--output=json"))
    store = Redis(namespace).start("milan", client_site="north")
    with store.writer() as writer:
        try:
            host.run("helm", "uninstall", "edgeplace", f"--namespace={kube.SYSTEM}")
            until(lambda: not kube.system.list("pods", kube.OPERATOR), "the operator to go")
            assert namespace.get("epcol/carts")
            namespace.kubectl("delete", "-f", host.ROOT / "crds")
            writer.is_all_in("carts-milan-0")
            assert store.names("sts,pvc") == ["carts", "carts-milan", "data-carts-0", "data-carts-milan-0"]
        finally:
            lifecycle.install(f"--values={values}")
        store.loses_its_siblings()
    store.is_given_back_with(writer)
    assert "affinity" not in namespace.get("deployment/user")["spec"]["template"]["spec"]
