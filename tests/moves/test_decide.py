from dataclasses import replace

import pytest

from edgeplace.findings import Hold
from edgeplace.model.layout import Layout
from edgeplace.model.problem import Access, Problem, Resources
from tests.moves.world import MI, NOW, collection, fn, function, layout, left, round_of, sites, spot, store


def one_function(demand=None, **fields):
    return Problem(sites(), [], [function("a", {"milan": 10} if demand is None else demand, **fields)])


def with_carts(*functions, **fields):
    return Problem(sites(), [collection("carts", strong=True, **fields)], functions)


def started(decision):
    return {move.ref.name for move in decision.started}


def held(decision):
    return {move.ref.name: move.wait.reason for move in decision.held}


def test_a_move_says_what_it_gains():
    [move] = round_of(one_function(), layout(a="cloud"), layout(a="milan")).started
    assert (move.kind, move.before, move.after) == ("Moved", spot("cloud"), spot("milan"))
    assert move.why == "from cloud to milan: it takes 50.0 ms off a mean of 55.0 ms, for 10 calls a second"


def test_a_small_function_moves_beside_a_huge_one_that_shares_its_data():
    read = Access("catalog", fetch_bytes=1000)
    functions = [function("huge", {"cloud": 1e6}, read), function("small", {"milan": 1}, read)]
    problem = Problem(sites(), [collection("catalog", strong=False)], functions)
    proposed = layout({"catalog": "cloud milan"}, huge="cloud", small="milan")
    assert round_of(problem, layout({"catalog": "cloud"}, huge="cloud", small="cloud"), proposed).target == proposed


def test_a_poor_move_does_not_ride_on_a_good_one():
    read = Access("catalog", fetch_bytes=1000)
    functions = [function("good", {"milan": 100}, read), function("poor", {"milan": 100}, read, execution_ms=5000)]
    problem = Problem(sites(), [collection("catalog", strong=False)], functions)
    current = layout({"catalog": "cloud"}, good="cloud", poor="cloud")
    decision = round_of(problem, current, layout({"catalog": "cloud milan"}, good="milan", poor="milan"))
    assert (started(decision), held(decision)) == ({"catalog", "good"}, {})


def test_only_the_replica_that_pays_is_added():
    read = Access("carts")
    problem = with_carts(function("a", {"milan": 10}, read), function("b", {"turin": 0.002}, read))
    current = layout({"carts": "cloud*"}, a="cloud", b="cloud")
    decision = round_of(problem, current, layout({"carts": "cloud* milan turin"}, a="milan", b="turin"))
    assert decision.target == layout({"carts": "cloud* milan"}, a="milan", b="cloud")


@pytest.mark.parametrize(
    ("problem", "policy", "moves"),
    [
        (one_function(execution_ms=940), {}, True),
        (one_function(execution_ms=960), {}, False),
        (one_function(execution_ms=960), {"min_gain_percent": 4}, True),
        (one_function({"milan": 0.03}), {}, True),
        (one_function({"milan": 0.02}), {}, False),
        (one_function({"milan": 0.02}), {"payback": 7200}, True),
        (one_function({"milan": 1e-6}), {"payback": 0}, True),
    ],
)
def test_a_move_must_gain_enough_and_repay_its_restart(problem, policy, moves):
    assert bool(round_of(problem, layout(a="cloud"), layout(a="milan"), policy).started) == moves


@pytest.mark.parametrize(("size", "moves"), [(50 * MI, True), (50_000 * MI, False)])
def test_copied_bytes_must_be_repaid(size, moves):
    problem = with_carts(function("a", {"milan": 10}, Access("carts", writes=True)), size=size)
    decision = round_of(problem, layout({"carts": "cloud*"}, a="cloud"), layout({"carts": "cloud milan*"}, a="milan"))
    assert started(decision) == ({"a", "carts"} if moves else set())


def test_all_writers_go_with_the_lead_and_their_loss_counts():
    def decided(turin_rate):
        write = Access("carts", writes=True)
        problem = with_carts(function("a", {"milan": 10}, write), function("b", {"turin": turin_rate}, write))
        current = layout({"carts": "cloud turin*"}, a="turin", b="turin")
        return round_of(problem, current, layout({"carts": "cloud milan*"}, a="milan", b="milan"))

    assert started(decided(1)) == {"a", "b", "carts"}
    assert started(decided(9.9)) == set()


def test_an_equal_plan_changes_nothing():
    problem = Problem([replace(site, latency_ms=5) for site in sites()], [], [function("a", {"north": 10})])
    decision = round_of(problem, layout(a="turin"), layout(a="milan"), {"min_gain_percent": 0, "payback": 0})
    assert not decision.started
    assert not decision.held


@pytest.mark.parametrize(("solver", "site"), [("auto", "milan"), ("cloud-only", "cloud")])
def test_a_solver_that_is_a_rule_is_followed_even_at_a_loss(solver, site):
    assert round_of(one_function(), layout(a="milan"), layout(a="cloud"), {"solver": solver}).target == layout(a=site)


@pytest.mark.parametrize(
    ("policy", "situation", "reason"),
    [
        ({}, {"moved_at": {fn("a"): NOW - 599}}, "Cooldown"),
        ({}, {"moved_at": {fn("a"): NOW - 600}}, None),
        ({"paused": True}, {}, "Paused"),
        ({}, {"paused": {fn("a")}}, "Paused"),
        ({}, {"in_flight": {fn(name) for name in "wxyz"}}, "TooManyMoves"),
        ({}, {"in_flight": {fn(name) for name in "axyz"}}, None),
        ({}, {"in_flight": {fn("x")}, "sick_replicas": 3}, "TooManyMoves"),
        ({}, {"in_flight": {fn("x")}, "sick_replicas": 2}, None),
        ({}, {"repairs_only": Hold("RatesUnknown", "")}, "RatesUnknown"),
        ({}, {"standstill": Hold("NodesUnready", "")}, "NodesUnready"),
        ({}, {"free": {"milan": Resources(memory=99, pods=1)}}, "WaitingForRoom"),
    ],
)
def test_a_held_move_says_why(policy, situation, reason):
    decision = round_of(one_function(), layout(a="cloud"), layout(a="milan"), policy, **situation)
    assert held(decision) == ({"a": reason} if reason else {})
    assert decision.target == layout(a="cloud" if reason else "milan")


def test_the_largest_gains_take_the_slots():
    problem = Problem(sites(), [], [function(name, {"milan": 1 + rate}) for rate, name in enumerate("abc")])
    current, proposed = (layout(**dict.fromkeys("abc", site)) for site in ("cloud", "milan"))
    decision = round_of(problem, current, proposed, {"max_moves_in_flight": 2})
    assert (started(decision), held(decision)) == ({"b", "c"}, {"a": "TooManyMoves"})


@pytest.mark.parametrize(("age", "moves"), [(None, True), (10, False), (3600, True)])
def test_a_group_larger_than_the_cap_goes_when_nothing_else_is_getting_anywhere(age, moves):
    problem = with_carts(*(function(name, {"milan": 10}, Access("carts", writes=True)) for name in "abcde"))
    current = layout({"carts": "cloud*"}, **dict.fromkeys("abcde", "cloud"))
    proposed = layout({"carts": "cloud milan*"}, **dict.fromkeys("abcde", "milan"))
    other = {} if age is None else {fn("x"): NOW - age}
    decision = round_of(problem, current, proposed, moved_at=other, in_flight=other.keys())
    assert decision.target == (proposed if moves else current)


@pytest.mark.parametrize(
    ("current", "allowed", "why"),
    [
        (Layout(), None, "to north: its first placement"),
        (layout(a="milan"), frozenset(["north"]), "from milan to north: it may no longer use milan"),
        (layout(a="rome"), None, "from rome to north: the site rome is gone"),
    ],
)
def test_repairs_and_first_placements_wait_only_for_a_pause(current, allowed, why):
    problem, proposed = one_function(allowed=allowed), layout(a="north")
    busy = {"moved_at": {fn("a"): NOW}, "sick_replicas": 9, "repairs_only": Hold("RatesUnknown", "")}
    assert [move.why for move in round_of(problem, current, proposed, **busy).started] == [why]
    assert held(round_of(problem, current, proposed, {"paused": True})) == {"a": "Paused"}


def test_a_repair_waits_for_a_plan_that_knows_of_the_fault():
    decision = round_of(one_function(allowed=frozenset(["cloud"])), layout(a="milan"), layout(a="milan"))
    assert held(decision) == {"a": "AwaitingPlan"}


@pytest.mark.parametrize(
    "half_done", [layout({"carts": "cloud*"}, a="milan"), layout({"carts": "cloud milan*"}, a="cloud")]
)
def test_a_group_of_which_only_a_part_was_recorded_is_finished_at_once(half_done):
    problem = with_carts(function("a", {"milan": 10}, Access("carts", writes=True)))
    proposed = layout({"carts": "cloud milan*"}, a="milan")
    assert round_of(problem, half_done, proposed, moved_at={fn("a"): NOW, store("carts"): NOW}).target == proposed


def test_a_site_that_has_shrunk_gives_up_no_more_than_it_must():
    problem = Problem(sites(memory=200), [], [function(name, {"milan": 1 + rate}) for rate, name in enumerate("abc")])
    decision = round_of(problem, layout(a="milan", b="milan", c="milan"), layout(a="north", b="north", c="milan"))
    assert [move.why for move in decision.started] == ["from milan to north: milan is short of memory"]
    assert started(decision) == {"a"}


def test_functions_are_placed_around_a_collection_that_was_paused_from_the_start():
    fixed = {"pinned": frozenset(["turin"]), "pinned_leader": "turin", "cloud_replica": False}
    problem = with_carts(function("a", {"milan": 10}, Access("carts")), **fixed)
    proposed = layout({"carts": "turin*"}, a="turin")
    decision = round_of(problem, Layout(), proposed, paused={store("carts")}, running=layout({"carts": "turin*"}))
    assert (started(decision), decision.target) == ({"a"}, proposed)


@pytest.mark.parametrize(
    ("demand", "current", "tidied"),
    [
        ({"milan": 1}, layout({"carts": "cloud* milan"}, a="milan"), None),
        (
            {"milan": 1},
            layout({"carts": "cloud* milan turin"}, a="milan turin"),
            layout({"carts": "cloud* milan"}, a="milan"),
        ),
        ({}, layout({"carts": "cloud milan*"}, a="milan"), layout({"carts": "cloud*"}, a="cloud")),
    ],
)
def test_what_nothing_uses_goes_after_the_cooldown(demand, current, tidied):
    problem = with_carts(function("a", demand, Access("carts", writes=not demand)))
    early = round_of(problem, current, current, moved_at={fn("a"): NOW, store("carts"): NOW})
    assert early.target == current
    assert round_of(problem, current, current).target == (tidied or current)


def test_an_unused_replica_stays_for_a_held_move_and_an_unread_one_goes():
    problem = Problem(sites(), [collection("catalog", strong=False)], [function("a", {"milan": 9}, Access("catalog"))])
    current = layout({"catalog": "cloud milan"}, a="cloud")
    waiting = round_of(problem, current, replace(current, functions={"a": spot("milan")}), moved_at={fn("a"): NOW})
    assert waiting.target == current
    assert round_of(problem, current, current).target == layout({"catalog": "cloud"}, a="cloud")


def history(problem, current, proposed):
    """The layouts of successive rounds within one cooldown."""
    layouts, moved_at = [current], {}
    while True:
        decision = round_of(problem, layouts[-1], proposed, moved_at=moved_at, free=left(problem, layouts[-1]))
        if not decision.started:
            return layouts[1:], held(decision)
        layouts.append(decision.target)
        moved_at |= {move.ref: NOW for move in decision.started if not move.is_detour}


@pytest.mark.parametrize(("north", "stop"), [(100, "north"), (0, "cloud")])
def test_two_functions_swap_full_sites_by_way_of_a_site_above(north, stop):
    problem = Problem(sites(100, north), [], [function("a", {"turin": 20}), function("b", {"milan": 1})])
    layouts, _ = history(problem, layout(a="milan", b="turin"), layout(a="turin", b="milan"))
    assert layouts[-1] == layout(a="turin", b="milan")
    assert len(layouts) == 3
    assert spot(stop) in layouts[0].functions.values()


def test_two_leaders_swap_full_sites_with_their_writers():
    collections = [collection(name, strong=True, max_replicas=2) for name in "xy"]
    functions = [function("a", {"turin": 20}, Access("x", True)), function("b", {"milan": 10}, Access("y", True))]
    problem = Problem(sites(100, north=0), collections, functions)
    proposed = layout({"x": "cloud turin*", "y": "cloud milan*"}, a="turin", b="milan")
    layouts, _ = history(problem, layout({"x": "cloud milan*", "y": "cloud turin*"}, a="milan", b="turin"), proposed)
    assert layouts[-1] == proposed


def test_a_replica_is_kept_for_a_function_that_has_stepped_aside():
    functions = [function("a", {"turin": 1}, Access("catalog", fetch_bytes=1)), function("b", {"milan": 20})]
    problem = Problem(sites(100, north=0), [collection("catalog", strong=False)], functions)
    proposed = layout({"catalog": "cloud turin"}, a="turin", b="milan")
    layouts, _ = history(problem, layout({"catalog": "cloud turin"}, a="milan", b="turin"), proposed)
    assert layouts[0].functions["a"] == spot("cloud")
    assert layouts[-1] == proposed


def test_a_swap_with_nowhere_to_stop_is_held():
    edge = frozenset(["milan", "turin"])
    functions = [function("a", {"turin": 20}, allowed=edge), function("b", {"milan": 10}, allowed=edge)]
    outcome = history(Problem(sites(100), [], functions), layout(a="milan", b="turin"), layout(a="turin", b="milan"))
    assert outcome == ([], {"a": "NoRoomToSwap", "b": "NoRoomToSwap"})


def test_the_one_that_makes_room_goes_first():
    problem = Problem(sites(100), [], [function("a", {"milan": 20}), function("b", {"milan": 1})])
    layouts, _ = history(problem, layout(a="cloud", b="milan"), layout(a="milan", b="north"))
    assert layouts == [layout(a="cloud", b="north"), layout(a="milan", b="north")]


def test_a_first_placement_needs_no_room_where_its_pods_already_run():
    full = {"milan": Resources()}
    assert round_of(one_function(), Layout(), layout(a="milan"), free=full, running=layout(a="milan")).target == layout(
        a="milan"
    )
    [move] = round_of(one_function(), Layout(), layout(a="milan"), free=full).started
    assert move.is_detour
    assert move.after != spot("milan")
