"""SNAKES allows what the engine does, and keeps the model's limits."""

import random

import pytest
from snakes.nets import StateGraph, Substitution

from ocelgen import InputError, simulate, to_snakes
from random_plants import random_plant
from stories import model_of, station


def fire_any(net, prefix, wanted):
    """Fire a transition whose name has a prefix, in a wanted mode. Says if there was one."""
    for transition in net.transition():
        if transition.name.startswith(prefix):
            for mode in filter(wanted, transition.modes()):
                transition.fire(mode)
                return True
    return False


def replay(model, orders):
    """Follow the engine's log in SNAKES. An order moves on just before it is next needed."""
    net, _ = to_snakes(model, dict(zip(orders["order"], orders["order_type"], strict=True)))
    home = {name: each.name for each in model.stations for name in each.resources}
    rows = simulate(model, orders, replications=1).log().operations.astype({"order": str})
    rows["station"] = rows["resource"].astype(str).map(home)
    rows["next"] = rows.groupby("order")["station"].shift(-1)
    rows["next_operation"] = rows.groupby("order")["operation"].shift(-1)

    def go(order, source, target, operation):
        def is_it(mode):
            return mode["order"].name == order

        if not isinstance(target, str):
            assert fire_any(net, f"Exit:{source}", is_it)
            return
        moves = [t for t in net.transition() if t.name.split(" ")[0] == f"Move:{source}>{target}"]
        wanted = operation if isinstance(operation, str) else None
        transition, mode = next(
            (t, mode)
            for t in moves
            for mode in filter(is_it, t.modes())
            if t.output()[0][1].bind(mode).value.operation == wanted
        )
        transition.fire(mode)
        assert fire_any(net, f"Arrive:{target}", is_it)

    for row in rows.drop_duplicates("order").itertuples():
        go(row.order, "", row.station, row.operation)
    runs = rows.groupby(["resource", "start", "end"], observed=True)
    events = [(key[at], at == 1, key[0], run) for key, run in runs for at in (1, 2)]
    for _, starts, resource, run in sorted(events, key=lambda event: event[:3]):
        names, place = sorted(run["order"]), run["station"].iloc[0]
        if starts:
            waiting = {token.name: token for token in net.place(f"queue:{place}")}
            mode = Substitution(**{f"order{at}": waiting[name] for at, name in enumerate(names)})
            mode += Substitution(moving=next(iter(net.place("moving"))))
            size = f" {len(names)}" * (len(names) > 1)
            net.transition(f"Produce{size}:{resource}").fire(mode)
        else:
            assert fire_any(
                net, f"Route:{resource}", lambda m, names=names: m["batch"][0].name == names[0]
            )
            for row in run.itertuples():
                go(row.order, place, row.next, row.next_operation)
    return net


def test_it_follows_the_engine_through_the_fab(fab_model, fab_history):
    net = replay(fab_model, fab_history.orders[["order", "order_type", "release"]][:15])
    assert len(net.place("finished").tokens) == 15


@pytest.mark.parametrize("seed", range(6))
def test_any_play_of_any_model_ends_with_all_orders_finished(seed):
    model, orders = random_plant(seed)
    net, _ = to_snakes(model, dict(zip(orders["order"][:5], orders["order_type"], strict=False)))
    rng = random.Random(seed)
    while choices := [(t, mode) for t in net.transition() for mode in t.modes()]:
        transition, mode = rng.choice(choices)
        transition.fire(mode)
    assert sorted(order.name for order in net.place("finished")) == list(orders["order"][:5])


def test_every_reachable_marking_keeps_the_limits():
    name = "x') or __import__('sys').exit(7) #"
    model = model_of(station(name, 1, batch_min=2, batch_max=2, batch_by=["order_type"]))
    net, notes = to_snakes(model, {"a": "A", "b": "A", "c": "B"})
    assert "Left out: stations[].times" in notes[1]
    graph, batches = StateGraph(net), set()
    for _ in graph:
        busy = list(graph.net.place(f"busy:{name}"))
        assert len(busy) <= 1
        batches |= {"".join(order.name for order in batch) for batch in busy}
        if busy and len(busy[0]) == 1:  # A short batch: nothing else was still to come.
            assert not graph.net.place("released").tokens
    assert batches == {"ab", "a", "b", "c"}


def test_an_unknown_order_type_is_refused():
    with pytest.raises(InputError, match='no order type "C"'):
        to_snakes(model_of(station("S", 1)), {"a": "C"})
