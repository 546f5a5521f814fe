"""Two operator replicas, restarts, and the liveness probe."""

import time

from tests.control.conftest import QUICK
from tests.control.proxy import faulty_proxy
from tests.support.objects import deployment, function
from tests.support.operator import operator
from tests.support.waiting import wait_until

ACTIVE = "edgeplace_operator_active"


def test_one_replica_acts_and_a_restart_moves_nothing_and_changes_no_status(cluster, namespace):
    def state():
        placed = cluster.get("Function", namespace, "web")
        generation = cluster.get("Deployment", namespace, "web")["metadata"]["generation"]
        return generation, placed["status"], placed["metadata"]["resourceVersion"]

    with operator(cluster.server, "first", policy=QUICK) as first:
        cluster.apply(deployment("web", namespace), function("web", namespace, {"milan": 20, "turin": 20}))
        cluster.wait_for_reason("Function", namespace, "web", "Placed", "AsPlanned")
        with operator(cluster.server, "second", policy=QUICK) as second:
            first.wait_for_rounds()
            assert (second.metric(ACTIVE), second.metric("edgeplace_round_duration_seconds_count")) == (0, 0)
            assert second.health() == 200
            before = state()

            first.process.terminate()
            assert first.process.wait(60) == 0
            wait_until(lambda: second.metric("edgeplace_solve_duration_seconds_count"), timeout=90)
            second.wait_for_rounds()
            assert state() == before


def test_a_replica_that_cannot_renew_stops_writing_before_its_rival_begins(cluster, namespace):
    writes = []

    def lose_only_the_lease(method, path):
        if "leases" in path:
            return "drop"
        writes.extend([time.monotonic()] * (method != "GET"))
        return None

    cluster.apply(deployment("web", namespace))
    with faulty_proxy(cluster.server) as proxy, operator(cluster.server, "cut", policy=QUICK, through=proxy.url) as cut:
        wait_until(lambda: cut.metric(ACTIVE), timeout=60)
        with operator(cluster.server, "rival", policy=QUICK) as rival:
            proxy.fault = lose_only_the_lease
            rates = iter(range(1, 10_000))

            def keep_it_busy_until_the_rival_acts():
                cluster.apply(function("web", namespace, {"milan": next(rates)}))
                return rival.metric(ACTIVE)

            wait_until(keep_it_busy_until_the_rival_acts, timeout=90, every=0.5)
            began = time.monotonic()
            rival.wait_for_rounds()
            assert writes
            assert max(writes) < began
            assert cut.metric(ACTIVE) == 0


def test_liveness_fails_once_the_loop_has_died(cluster):
    fatal = "from edgeplace.control import app, loop; loop.Loop._run_rounds = lambda self: None; app.main()"
    with operator(cluster.server, "dead", command=("-c", fatal)) as dead:
        wait_until(lambda: dead.health() == 500)
