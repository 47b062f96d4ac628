"""A Gini decision tree over counted moves, pruned to the splits that the counts support."""

import math
import warnings
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln
from sklearn.tree import DecisionTreeClassifier

from ocelgen.arrays import Floats

# Candidates for how closely a leaf's frequencies follow those of the whole decision point.
_CONCENTRATIONS = np.array([0.5, 2.0, 8.0, 32.0])


class Leaf(NamedTuple):
    """The rows that fall in a leaf, and the features tested on the way to it."""

    rows: NDArray[np.int64]
    tested: Collection[int]


def grow_leaves(
    features: Floats, choice: NDArray[np.int64], counts: Floats, caution: float
) -> list[Leaf]:
    """The leaves of the pruned tree. Each row stands for `counts` equal moves.

    A split stays if it raises the Dirichlet-multinomial evidence by more than `caution` times the
    cost of naming it among the possible ones.
    """
    everything = np.arange(len(choice))
    if choice.max() == 0:
        return [Leaf(everything, frozenset())]
    classifier = DecisionTreeClassifier(criterion="gini", random_state=0)
    with warnings.catch_warnings():  # Nearly every row being a class of its own is no mistake here.
        warnings.filterwarnings("ignore", "The number of unique classes")
        tree = classifier.fit(features, choice, sample_weight=counts).tree_
    left, right = tree.children_left, tree.children_right
    sizes = tree.weighted_n_node_samples
    prior = _CONCENTRATIONS[:, None] * tree.value[0, 0]
    seen = (tree.value[:, 0] * sizes[:, None])[:, None, :]
    evidence = (gammaln(seen + prior) - gammaln(prior)).sum(axis=2)
    evidence += gammaln(_CONCENTRATIONS) - gammaln(_CONCENTRATIONS + sizes[:, None])
    cost = caution * math.log(1 + sum(len(np.unique(column)) - 1 for column in features.T)) + 1e-6
    splits = np.zeros(evidence.shape, bool)
    for node in np.flatnonzero(left >= 0)[::-1]:  # Children are numbered after their parent.
        apart = evidence[left[node]] + evidence[right[node]] - cost
        splits[node] = apart > evidence[node]
        evidence[node] = np.maximum(apart, evidence[node])
    stays = splits[:, evidence[0].argmax()]

    leaves, pending = [], [(0, Leaf(everything, frozenset()))]
    while pending:
        node, leaf = pending.pop()
        if not stays[node]:
            leaves.append(leaf)
            continue
        tested = {*leaf.tested, int(tree.feature[node])}
        goes_left = features[leaf.rows, tree.feature[node]] <= tree.threshold[node]
        pending.append((left[node], Leaf(leaf.rows[goes_left], tested)))
        pending.append((right[node], Leaf(leaf.rows[~goes_left], tested)))
    return leaves
