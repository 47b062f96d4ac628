"""On random nets, SNAKES must allow every firing the engine makes, and reach the same marking."""

import random
from collections import Counter

import pytest
import snakes.nets as snakes

from petri_sim import Exponential, Input, Net, Output, Simulation, Token, colour

KINDS = 3


def random_spec(rng):
    places = [f"p{i}" for i in range(rng.randint(4, 6))]
    transitions = {}
    for index in range(rng.randint(6, 10)):
        inputs = rng.sample(places, rng.randint(1, 2))
        others = [place for place in places if place not in inputs]
        count = rng.choice([1, 1, 2])
        transitions[f"t{index}"] = {
            "inputs": inputs,
            "count": count,
            "up_to": count + rng.choice([0, 0, 1]),
            "join": len(inputs) == 2 and rng.random() < 0.5,
            "refuses": rng.choice([None, None, 0, 1]),
            "inhibitor": (rng.choice(others), rng.randint(1, 3)) if rng.random() < 0.4 else None,
            "passes_to": rng.choice(places),
            "shift": rng.randrange(KINDS),
            "copies_to": rng.choice(places) if len(inputs) == 2 or rng.random() < 0.1 else None,
            "timed": rng.random() < 0.6,
            "priority": rng.randint(0, 1),
            "weight": rng.choice([None, 1, 3]),
        }
    marking = {place: rng.choices(range(KINDS), k=rng.randint(1, 3)) for place in places}
    return marking, transitions


def engine_net(marking, transitions, rng):
    net = Net(["kind"])
    for place, kinds in marking.items():
        discipline = rng.choice(["fifo", "lifo", "random", colour("kind")])
        net.place(place, [Token({"kind": kind}) for kind in kinds], discipline=discipline)
    for name, spec in transitions.items():
        first, *rest = spec["inputs"]
        inputs = [Input(first, spec["count"], up_to=spec["up_to"])]
        inputs += [Input(place, match="kind" if spec["join"] else None) for place in rest]
        outputs = [
            Output(spec["passes_to"], set={"kind": (colour("kind") + spec["shift"]) % KINDS})
        ]
        if spec["copies_to"]:
            outputs.append(Output(spec["copies_to"], 1, source=spec["inputs"][-1]))
        net.transition(
            name,
            inputs,
            outputs,
            inhibitors=dict([spec["inhibitor"]] if spec["inhibitor"] else []),
            guard=None if spec["refuses"] is None else colour("kind") != spec["refuses"],
            delay=Exponential(1) if spec["timed"] else None,
            priority=spec["priority"],
            weight=spec["weight"],
        )
    return net


def snakes_net(marking, transitions):
    """The same net without time. A batch arc becomes one transition for each size, and an
    inhibitor a look at the whole place."""
    net = snakes.PetriNet("oracle")
    for place, kinds in marking.items():
        net.add_place(snakes.Place(place, kinds))
    for name, spec in transitions.items():
        for size in range(spec["count"], spec["up_to"] + 1):
            label, taken = f"{name}x{size}", [f"a{i}" for i in range(size)]
            terms = [f"{each} != {spec['refuses']}" for each in taken]
            terms += ["b == a0"] if spec["join"] else []
            terms += [f"len(held) < {spec['inhibitor'][1]}"] if spec["inhibitor"] else []
            net.add_transition(snakes.Transition(label, snakes.Expression(" and ".join(terms))))
            first, *rest = spec["inputs"]
            net.add_input(first, label, snakes.MultiArc([snakes.Variable(a) for a in taken]))
            for place in rest:
                net.add_input(place, label, snakes.Variable("b"))
            if spec["inhibitor"]:
                net.add_input(spec["inhibitor"][0], label, snakes.Test(snakes.Flush("held")))
            made = {spec["passes_to"]: [f"({a} + {spec['shift']}) % {KINDS}" for a in taken]}
            if spec["copies_to"]:
                made.setdefault(spec["copies_to"], []).append("b" if rest else "a0")
            for place, values in made.items():
                net.add_output(place, label, snakes.MultiArc(list(map(snakes.Expression, values))))
    return net


def kinds_in(run):
    return {
        place: Counter(int(token.colours["kind"]) for token in tokens)
        for place, tokens in run.marking().items()
    }


def kinds_of(oracle):
    return {place.name: Counter(place.tokens) for place in oracle.place() if place.tokens}


def follow(seed):
    """Check up to 40 firings of one random net, and return how many there were."""
    rng = random.Random(seed)
    marking, transitions = random_spec(rng)
    run = Simulation(engine_net(marking, transitions, rng), seed=seed, record=True)
    oracle = snakes_net(marking, transitions)
    for number in range(40):
        if max(len(place.tokens) for place in oracle.place()) > 12:
            return number
        firing = run.step()
        if firing is None:
            assert not any(transition.modes() for transition in oracle.transition())
            return number
        taken = [int(kind) for kind in run.trace(clear=True).colours["kind"]]
        transition = oracle.transition(f"{firing.transition}x{len(taken)}")
        before, reached = oracle.get_marking(), False
        for mode in transition.modes():
            if [mode[f"a{i}"] for i in range(len(taken))] == taken and not reached:
                oracle.set_marking(before)
                transition.fire(mode)
                reached = kinds_of(oracle) == kinds_in(run)
        assert reached, f"net {seed}, firing {number}: {firing}"
    return 40


@pytest.mark.parametrize("block", range(4))
def test_every_firing_is_legal_and_none_is_missed(block):
    assert sum(follow(seed) for seed in range(50 * block, 50 * block + 50)) > 500


def test_a_run_makes_the_same_firings_as_single_steps():
    """A run hands tokens straight to the next firing. Steps, as checked above, queue them."""
    firings = 0
    for seed in range(300):
        rng = random.Random(seed)
        marking, transitions = random_spec(rng)
        for spec in transitions.values():
            spec["timed"] |= spec["copies_to"] is not None or rng.random() < 0.3
            if rng.random() < 0.7:  # Only the simplest transitions are handed tokens.
                spec.update(inputs=spec["inputs"][:1], count=1, up_to=1, refuses=None)
        stepped = Simulation(engine_net(marking, transitions, rng), seed=seed, record=True)
        whole = stepped.fork()
        if any(stepped.step(3) is None for _ in range(300)):
            ours, theirs = (run.run(3).trace() for run in (whole, stepped))
            assert ours.transition.tolist() == theirs.transition.tolist(), f"net {seed}"
            assert whole.marking() == stepped.marking(), f"net {seed}"
            assert whole.totals() == stepped.totals(), f"net {seed}"
            firings += len(ours.time)
    assert firings > 3000
