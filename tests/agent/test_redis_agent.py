"""The Redis agent, as a process, beside real Redis servers."""

import itertools
import signal

import pytest
import redis

from tests.agent.replicas import BOOT_FENCE, SNAPSHOTS, VOLATILE, RedisPod, Writer
from tests.support.waiting import wait_until


def test_handovers_lose_no_write_and_never_have_two_leaders(group):
    a, b, c = (RedisPod(group, name, password="open sesame") for name in "abc")
    group.settle(1, a)
    with Writer(group.pods) as writer:
        writer.reaches(a)
        for epoch, (old, new) in enumerate([(a, b), (b, c), (c, a)], start=2):
            group.settle(epoch, new, predecessors=[old])
            writer.reaches(new)
    assert a.numbers() >= writer.acknowledged.keys()
    assert [name for name, _ in itertools.groupby(writer.acknowledged.values())] == list("abca")
    wait_until(lambda: b.numbers() == c.numbers() == a.numbers())


def test_a_demoted_leader_drops_its_clients_and_later_only_those_that_write(group):
    a, b = RedisPod(group, "a"), RedisPod(group, "b")
    group.settle(1, a)
    early = a.client()
    connection = early.connection_pool.get_connection()
    group.settle(2, b, predecessors=[a])
    with pytest.raises(redis.ConnectionError):
        connection.can_read(5)
    assert not a.is_ready(), "it is still behind the -leader Service"

    reader, writer = a.client(), a.client()
    ids = reader.client_id(), writer.client_id()
    reader.get("key")
    with pytest.raises(redis.ReadOnlyError):
        writer.set("key", 1)
    wait_until(lambda: not reader.client_list(client_id=[str(ids[1])]))
    assert reader.client_id() == ids[0]
    group.lead(2, b)
    wait_until(a.is_ready)


def test_a_leader_goes_on_while_its_successor_is_frozen_which_later_does_not_take_over(group):
    a, b = RedisPod(group, "a"), RedisPod(group, "b")
    group.settle(1, a)
    group.lead(2, b, predecessors=[a], among=[b])
    b.reports(epoch=2, caught_up=True)
    b.signal(signal.SIGSTOP)
    with Writer([a]) as writer:
        group.lead(2, b, predecessors=[a], among=[a])
        a.reports("leads until b", epoch=2, role="leader")
        group.lead(3, a, predecessors=[b], among=[a])
        a.reports(epoch=3, role="leader")
        writer.reaches(a)
    # Even when the old leader stops for another reason, the stale order to lead must not count.
    group.lead(4, None, among=[a])
    a.reports(epoch=4, role="follower")
    b.signal(signal.SIGCONT)
    b.reports("waits to hear from a")
    assert not b.takes_writes()
    assert a.numbers() >= writer.acknowledged.keys()


@pytest.mark.parametrize("flags", [VOLATILE, SNAPSHOTS], ids=["empty", "old snapshot"])
def test_a_leader_that_crashes_and_forgets_gets_its_data_back_from_a_follower(group, flags):
    a, b = (RedisPod(group, name, flags + BOOT_FENCE) for name in "ab")
    group.settle(1, a)
    if flags is SNAPSHOTS:
        # Redis reaps the child that fed b's copy only on its next timer, and refuses to save until then.
        wait_until(lambda: not a.client().info("persistence")["rdb_bgsave_in_progress"])
        a.client().save()
    a.client().sadd("numbers", 1, 2, 3)
    wait_until(b.numbers)
    b.stop("agent")
    a.stop("redis")
    a.start_redis()
    a.reports("waits to hear from b")
    assert not a.takes_writes()
    assert not a.is_ready()
    wait_until(lambda: "Unable to AUTH" in (b.folder / "redis.log").read_text(), what="b to try to copy from a")
    assert b.numbers() == {1, 2, 3}

    b.start_agent()
    group.settle(1, a)
    assert a.numbers() == b.numbers() == {1, 2, 3}


def test_a_leader_with_a_log_resumes_alone_and_its_agent_may_restart(group):
    a, b = RedisPod(group, "a"), RedisPod(group, "b")
    group.settle(1, a)
    b.signal(signal.SIGSTOP)
    a.client().sadd("numbers", 1)
    a.stop("redis")
    a.start_redis()
    wait_until(a.takes_writes)
    assert a.numbers() == {1}
    client = a.client()
    before = client.client_id()
    a.stop("agent")
    a.start_agent()
    a.reports(role="leader")
    assert client.client_id() == before


def test_a_plain_redis_keeps_its_keys_as_the_first_leader_and_will_not_drop_them_to_follow(group):
    a, b = (RedisPod(group, name, VOLATILE, agent=False) for name in "ab")
    for number, pod in enumerate((a, b)):
        pod.client().sadd("numbers", number)
        pod.start_agent()
    b.reports("no assignment")
    assert not b.takes_writes()
    group.lead(1, a, predecessors=[b], retiring="1")
    b.reports("did not come from this collection", held_by=())
    assert (a.numbers(), b.numbers()) == ({0}, {1})
    assert a.client().keys() == ["numbers"], "the agent adds no key of its own"


def test_a_stale_volume_is_not_ready_until_it_has_caught_up_and_then_may_retire(group):
    a, b = RedisPod(group, "a"), RedisPod(group, "b")
    group.settle(1, a)
    b.stop("redis")
    a.client().sadd("numbers", 1)
    a.stop("agent")
    b.start_redis()
    b.reports("waits for a")
    assert not b.is_ready()
    a.start_agent()
    wait_until(b.is_ready)
    assert b.numbers() == {1}
    group.lead(1, a, among=[b], retiring="7")
    b.reports(retiring="7", held_by=("a",))


def test_a_leader_stops_when_the_witness_knows_of_a_newer_epoch(group):
    cloud, edge, other = (RedisPod(group, name) for name in ("cloud", "edge", "other"))
    lease = {"witness": "cloud", "failover_after": 2}
    group.settle(1, edge, **lease)
    group.lead(2, None, among=[cloud, other], **lease)
    edge.reports("has not heard from the cloud copy", role="follower")
    assert not edge.takes_writes()
    wait_until(lambda: cloud.report().silence > 1)

    group.lead(3, other, predecessors=[cloud], among=[other], peers=("cloud",), **lease)
    group.lead(3, other, predecessors=[cloud], among=[cloud], **lease)
    other.reports(role="leader")
    assert not edge.takes_writes()
    other.client().sadd("numbers", 1)
    group.settle(3, other, **lease)
    assert edge.numbers() == {1}


def test_a_leader_that_lost_its_lease_resumes_with_no_operator(group):
    cloud, edge = RedisPod(group, "cloud"), RedisPod(group, "edge")
    group.settle(1, edge, witness="cloud", failover_after=2)
    cloud.stop("agent")
    wait_until(lambda: not edge.takes_writes())
    cloud.start_agent()
    wait_until(edge.takes_writes)


def test_a_full_redis_can_still_lead_and_a_wrong_password_is_named(group):
    a = RedisPod(group, "a", (*VOLATILE, "--maxmemory", "1"), password="right")
    group.settle(1, a)
    assert a.client().config_get("maxmemory") == {"maxmemory": "1"}
    a.stop("agent")
    a.password = "wrong"
    a.start_agent()
    a.reports("passwordSecret", position=None)
