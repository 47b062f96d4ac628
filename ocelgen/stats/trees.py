"""A decision tree that predicts a choice, such as an order's next station, from counted cases.

A Gini tree is grown in full, and then pruned to the splits that the counts support. So a choice
that is really random stays one leaf with its frequencies, and is not explained by noise.

`grow_leaves` gives the leaves. `grow_cases` gives a small tree as a list of cases, of which the
first that applies is used, so that it can predict the choices of rows that it has not seen.
"""

import math
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln
from sklearn.tree import DecisionTreeClassifier

from ocelgen.arrays import Flags, Floats, Ints

# Candidates for how closely a leaf's frequencies follow those of the whole decision point. The one
# that gives the pruned tree the most evidence is used.
_CONCENTRATIONS = np.array([0.5, 2.0, 8.0, 32.0])
_ROOT = 0

#: A row for each case, and a column for each thing that the tree may test.
Features = NDArray[np.floating[Any]]


class Leaf(NamedTuple):
    """The positions of the rows in a leaf, and of the features tested on the way to it."""

    rows: Ints
    tested: Collection[int]


class Case(NamedTuple):
    """The chance of each choice, for the rows whose features are `above` some thresholds."""

    #: By the position of a feature.
    above: dict[int, float]
    chances: Floats
    #: How many rows it was learned from.
    rows: int


def grow_leaves(features: Features, choice: Ints, counts: Floats, caution: float) -> list[Leaf]:
    """Return the leaves of the pruned tree. Every row is in exactly one.

    Each row of `features` stands for `counts` equal cases that made the `choice`, a number from 0.
    A split stays if it raises the Dirichlet-multinomial evidence by more than `caution` times the
    cost of naming it among the possible ones.
    """
    if choice.max() == 0:
        return [Leaf(np.arange(len(choice)), frozenset())]
    tree = _full_tree(features, choice, counts)
    is_split, _ = _supported_splits(tree, caution * _naming_cost(features) + 1e-6)
    return _leaves(tree, is_split, features)


def grow_cases(features: Features, choice: Ints, fewest_rows: int, most_cases: int) -> list[Case]:
    """Return the leaves of a small, pruned tree as cases. The last has no conditions.

    Every `choice` from 0 to the highest must occur. A case's chances are its own frequencies, drawn
    towards those of all rows as far as the evidence says, so none is 0.
    """
    split_cost = _naming_cost(features)
    classifier = DecisionTreeClassifier(
        criterion="entropy",
        min_samples_leaf=fewest_rows,
        max_leaf_nodes=most_cases,
        # Speed: a split that gains less, in bits for each row, would be pruned anyway.
        min_impurity_decrease=split_cost / math.log(2) / len(choice),
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The number of unique classes")
        tree = classifier.fit(features, choice).tree_
    is_split, concentration = _supported_splits(tree, split_cost)

    cases = []
    pending: list[tuple[int, dict[int, float]]] = [(_ROOT, {})]
    while pending:
        node, above = pending.pop()
        if is_split[node]:
            # The rows above the threshold come first, so the others need no condition for it.
            pending.append((tree.children_left[node], above))
            threshold = {int(tree.feature[node]): float(tree.threshold[node])}
            pending.append((tree.children_right[node], above | threshold))
            continue
        rows = int(tree.n_node_samples[node])
        weights = rows * tree.value[node, 0] + concentration * tree.value[_ROOT, 0]
        cases.append(Case(above, weights / weights.sum(), rows))
    return cases


def first_cases(cases: list[Case], features: Features) -> Ints:
    """Return for each row the position of the first case that applies."""
    positions = np.zeros(len(features), np.int64)
    for position, case in reversed(list(enumerate(cases))):
        applies = (features[:, list(case.above)] > list(case.above.values())).all(axis=1)
        positions[applies] = position
    return positions


def _naming_cost(features: Features) -> float:
    """Return the log evidence that it costs to name one split among all possible ones."""
    return math.log(1 + sum(len(np.unique(column)) - 1 for column in features.T))


def _full_tree(features: Features, choice: Ints, counts: Floats) -> Any:
    """Return scikit-learn's unpruned tree, as its arrays of nodes."""
    classifier = DecisionTreeClassifier(criterion="gini", random_state=0)
    with warnings.catch_warnings():  # Nearly every row being a class of its own is no mistake here.
        warnings.filterwarnings("ignore", "The number of unique classes")
        return classifier.fit(features, choice, sample_weight=counts).tree_


def _evidence_as_leaves(tree: Any) -> Floats:
    """Return the log evidence of each node's counts (rows), under each concentration (columns)."""
    sizes = tree.weighted_n_node_samples
    frequencies = tree.value[:, 0]
    prior = _CONCENTRATIONS[:, None] * frequencies[_ROOT]
    seen = (frequencies * sizes[:, None])[:, None, :]
    evidence = (gammaln(seen + prior) - gammaln(prior)).sum(axis=2)
    evidence += gammaln(_CONCENTRATIONS) - gammaln(_CONCENTRATIONS + sizes[:, None])
    return evidence


def _supported_splits(tree: Any, split_cost: float) -> tuple[Flags, float]:
    """Return for each node whether its best subtree has more evidence than it has as a leaf.

    The second value is the concentration under which that was found.
    """
    left = tree.children_left
    right = tree.children_right
    evidence = _evidence_as_leaves(tree)
    supported = np.zeros(evidence.shape, bool)
    inner_nodes = np.flatnonzero(left >= 0)
    for node in inner_nodes[::-1]:  # Children are numbered after their parent.
        if_split = evidence[left[node]] + evidence[right[node]] - split_cost
        supported[node] = if_split > evidence[node]
        evidence[node] = np.maximum(if_split, evidence[node])
    best_concentration = evidence[_ROOT].argmax()
    return supported[:, best_concentration], float(_CONCENTRATIONS[best_concentration])


def _leaves(tree: Any, is_split: Flags, features: Features) -> list[Leaf]:
    """Send the rows down the tree, as far as its nodes are split."""
    left = tree.children_left
    right = tree.children_right
    leaves = []
    pending = [(_ROOT, Leaf(np.arange(len(features)), frozenset()))]
    while pending:
        node, leaf = pending.pop()
        if not is_split[node]:
            leaves.append(leaf)
            continue
        feature = int(tree.feature[node])
        tested = {*leaf.tested, feature}
        goes_left = features[leaf.rows, feature] <= tree.threshold[node]
        pending.append((left[node], Leaf(leaf.rows[goes_left], tested)))
        pending.append((right[node], Leaf(leaf.rows[~goes_left], tested)))
    return leaves
