"""Spreading work: its order, its progress, and what an error does to the rest."""

import threading

import numpy as np
import pytest

from petri_sim import Net, Simulation, report_progress, running_on, spread, watching


def clock():
    net = Net()
    net.transition("tick", net.place("spring", 1), "spring", delay=1)
    return Simulation(net, record=True)


@pytest.mark.parametrize("workers", [1, 3])
def test_progress_rises_to_the_whole_and_ignores_the_parts_of_a_task(workers):
    def task(number):
        spread(report_progress, [0.9])
        report_progress(0.5)
        report_progress(0.25)
        return 2 * number

    shares = []
    with watching(shares.append):
        assert spread(task, range(4), workers=workers) == [0, 2, 4, 6]
    assert shares == [eighths / 8 for eighths in range(9)]


def test_an_error_stops_the_simulations_of_the_other_tasks():
    started, ended = threading.Event(), threading.Event()

    def task(endless):
        if not endless:
            started.wait()
            raise KeyError
        started.set()
        try:
            for _ in clock().stream():
                pass
        finally:
            ended.set()

    with pytest.raises(KeyError):
        spread(task, [False, True], workers=2)
    assert ended.wait(60)


def test_a_pool_takes_the_place_of_threads_within_its_block():
    def pool(function, items):
        yield from (-function(item) for item in items)

    with running_on(pool):
        assert spread(abs, [1, 2]) == [-1, -2]
    assert spread(abs, [1, 2]) == [1, 2]


def test_a_stream_gives_every_firing_once():
    run = clock()
    pieces = [piece.time for piece in run.stream(50_000.5)]
    assert len(pieces) > 2
    assert np.concatenate(pieces).tolist() == list(range(50_001))
    assert (run.now, len(run.trace().time)) == (50_000.5, 0)
