"""Chains of pauses that keep an interval, among pauses that were placed by hand or at random."""

import math

import numpy as np

from ocelgen.mining.evidence import CHANCE
from ocelgen.stats.recurrence import best_chain


def test_a_chain_passes_over_stray_pauses_and_survives_a_missed_one():
    planned = [30, 80, 130, 230, 280, 330]
    pauses = np.array(sorted([*planned, 55, 201, 300]))
    chain = best_chain(pauses, total=360, every=50, unlike=np.zeros(len(pauses)))
    assert pauses[chain.links].tolist() == planned
    assert chain.odds > -math.log(CHANCE)


def test_random_pauses_prove_no_interval():
    rng = np.random.default_rng(0)
    for _ in range(50):
        pauses = np.sort(rng.choice(1000, 20, replace=False))
        chain = best_chain(pauses, total=1000, every=50, unlike=np.zeros(len(pauses)))
        assert chain.odds < -math.log(CHANCE)
