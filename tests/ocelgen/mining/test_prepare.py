"""Matching traces with a route, and the thresholds of the stages that prepare a log."""

from itertools import product

import numpy as np
import pytest

from ocelgen.history.trimming import trim_incomplete
from ocelgen.history.visits import to_visits
from ocelgen.mining.pipeline import mine
from ocelgen.mining.prepare.consensus import common_route
from ocelgen.mining.prepare.route_matching import NodeTrace, Route, match_traces
from ocelgen.mining.prepare.stations import find_stations
from ocelgen.mining.settings import Settings
from ocelgen.mining.settings.prepare import JumpCosts, PrepareSettings, RunSettings
from ocelgen.mining.settings.routes import DiscoverySettings, RoutesSettings
from stories import log_of

COSTS = JumpCosts(ahead=105, back=105, per_step=2)


def whole(*nodes):
    return NodeTrace(nodes, released=True, finished=True)


def cheapest_by_trying_all(route, nodes):
    """The least cost of a whole trace, over every way to give its visits a step or none."""
    costs = []
    for steps in product(range(len(route) + 1), repeat=len(nodes)):
        cost = 0
        reached = 0
        for step, node in zip(steps, nodes, strict=True):
            if step == 0 and (reached == 0 or route[reached - 1] != node):
                cost += 100
            elif step > 0 and route[step - 1] == node:
                jump = step - reached - 1
                cost += 105 + 2 * abs(jump) if jump else 0
                reached = step
            else:
                break
        else:
            costs.append(cost + (100 if reached < len(route) else 0))
    return min(costs) / 100


def test_rework_and_an_extra_visit_do_not_shift_later_steps():
    route = Route(np.array([0, 1, 2, 3]), COSTS)
    reworked, inspected = match_traces(route, [whole(0, 1, 2, 1, 2, 3), whole(0, 1, 9, 2, 3)])
    assert reworked.steps.tolist() == [1, 2, 3, 2, 3, 4]
    assert inspected.steps.tolist() == [1, 2, 2, 3, 4]
    assert inspected.on_route.tolist() == [True, True, False, True, True]


def test_a_match_is_the_cheapest_of_all():
    rng = np.random.default_rng(0)
    for _ in range(30):
        route = rng.integers(0, 3, 4)
        nodes = rng.integers(0, 4, 4).tolist()
        [match] = match_traces(Route(route, COSTS), [whole(*nodes)])
        assert match.cost == cheapest_by_trying_all(route.tolist(), nodes)


def test_no_route_is_made_up_from_orders_that_never_finished():
    assert common_route([NodeTrace((0, 1, 2), released=True, finished=False)] * 50) is None


@pytest.mark.parametrize(("together_share", "batch_max"), [(0.01, 1), (0.1, 2)])
def test_the_settings_say_how_close_the_times_of_a_batch_are(together_share, batch_max):
    starts = [1000 * load + offset for load in range(20) for offset in (0, 5)]
    log = log_of((f"o{start}", "oven", start, start + 100) for start in starts)
    settings = Settings(prepare=PrepareSettings(runs=RunSettings(together_share)))
    assert mine(log, settings=settings).model.stations[0].batch_max == batch_max


@pytest.mark.parametrize(("noise", "all_kept"), [(0.0, True), (0.05, False)])
def test_the_settings_say_which_moves_are_noise(noise, all_kept):
    log = log_of(
        (f"o{order}", resource, 1000 * order + 10 * step, 1000 * order + 10 * step + 10)
        for order in range(100)
        for step, resource in enumerate("AC" if order == 50 else "ABC")
    )
    settings = Settings(routes=RoutesSettings(DiscoverySettings(noise=noise)))
    assert mine(log, settings=settings).flow.edges["kept"].all() == all_kept


def test_orders_behind_a_backlog_have_not_left():
    """The press falls ever further behind the saw, and has done half of the orders."""
    sawn = [(f"o{order}", "saw", 10 * order, 10 * order + 10) for order in range(40)]
    pressed = [(f"o{order}", "press", 20 * order + 10, 20 * order + 30) for order in range(20)]
    visits = find_stations(to_visits(log_of(sawn + pressed))).visits
    trimmed = trim_incomplete(visits).visits
    assert trimmed["finished"][trimmed["last"]].sum() == 20
