"""Says how a resource's processing times have changed, and fits them again.

The functions here take `onwards`, a resource's rows of `operations_worked` from the change to the
end of the log, of which the first `seen` had ended at the check. Only those are evidence. The later
ones give revisions, each due when its last operation ends.

The check is the comparison of log and model that raised the alarm. `operations_worked` has a row
for each finished operation, with its seconds of `work`. `aligned` is the log with each visit
matched to the model's station, route step and rules.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.drift.against_model.blocking import new_blocking
from ocelgen.drift.against_model.stop_lengths import longest_holds
from ocelgen.drift.against_model.surprises import INSTANT, spread_of
from ocelgen.drift.change import Change, Revision
from ocelgen.durations import format_duration
from ocelgen.model.data import AnyModel
from ocelgen.model.distributions import Distribution, Moments
from ocelgen.model.edits.base import Edit, EditError, station_named
from ocelgen.model.edits.resources import SetResourceTimes
from ocelgen.model.index import time_rules_for
from ocelgen.model.part import rounded
from ocelgen.model.rules import TimeRule
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.stats.fitting import fit_best

#: An operation that is so many standard deviations above its mean was interrupted.
_INTERRUPTED_SPREADS = 5
#: It must also be this share of its mean above it.
_INTERRUPTED_SHARE = 0.25
#: The operations needed to refit a mean.
_FEWEST_FOR_MEAN = 3
#: The operations needed to fit a rule a distribution of its own.
_FEWEST_FOR_FAMILY = 30
#: A refit is revised each time that its operations have grown by this factor.
_GROWTH = 3
#: A refit from so many operations is left as it is.
_SETTLED = 100


def mean_change(aligned: AlignedLog, onwards: pd.DataFrame, seen: int) -> Change:
    """Return the change of a resource that has become slower or faster."""
    # The model keeps its stops, so the refitted times must lack them.
    uninterrupted = _uninterrupted(aligned, onwards, seen)
    onwards = onwards[uninterrupted]
    seen = int(uninterrupted[:seen].sum())
    operations = onwards.iloc[:seen]
    before = _model_means(aligned, operations).mean()
    after = operations["work"].to_numpy().mean()
    return _change(aligned, onwards, seen, f"processing time {_from_to(before, after)}")


def spread_change(aligned: AlignedLog, onwards: pd.DataFrame, seen: int) -> Change:
    """Return the change of a resource whose times have become more erratic."""
    operations = onwards.iloc[:seen]
    deviations = operations["work"].to_numpy() - _model_means(aligned, operations)
    before = spread_of(_model_durations(aligned, operations)[-1])
    after = np.sqrt(np.mean(deviations**2))
    return _change(aligned, onwards, seen, f"spread of processing time {_from_to(before, after)}")


def can_be_held_up(aligned: AlignedLog, operations: pd.DataFrame) -> Flags:
    """Return for each operation whether the model has stops within operations at its station."""
    return operations["station"].isin(list(longest_holds(aligned.model))).to_numpy()


def _change(aligned: AlignedLog, onwards: pd.DataFrame, seen: int, words: str) -> Change:
    """Return the change with these words and its refit, unless blocking explains the times."""
    operations = onwards.iloc[:seen]
    is_slower = operations["work"].to_numpy().mean() > _model_means(aligned, operations).mean()
    if is_slower and (blocking := new_blocking(aligned, operations)):
        return blocking
    count = "1 operation" if seen == 1 else f"{seen} operations"
    return Change(
        subject=operations["resource"].iloc[0],
        kind="time",
        evidence=f"{words} ({count})",
        since=operations["start"].min(),
        edit=_RefitTimes(aligned, operations),
        revisions=_revisions(aligned, onwards, seen),
    )


def _revisions(aligned: AlignedLog, onwards: pd.DataFrame, seen: int) -> tuple[Revision, ...]:
    """Return later refits. The operations that raise an alarm are few, and picked as unusual."""
    revisions = []
    count = seen
    while 0 < count < _SETTLED and count * _GROWTH < len(onwards):
        count *= _GROWTH
        operations = onwards.iloc[:count]
        revisions.append(Revision(operations["end"].iloc[-1], _RefitTimes(aligned, operations)))
    return tuple(revisions)


def _uninterrupted(aligned: AlignedLog, onwards: pd.DataFrame, seen: int) -> Flags:
    """Return for each operation whether it held no stop, judged at the pace of the first `seen`."""
    durations = _model_durations(aligned, onwards)
    means = np.array([max(duration.mean, INSTANT) for duration in durations])
    spreads = np.array([spread_of(duration) for duration in durations])
    work = onwards["work"].to_numpy()
    pace = np.median((work / means)[:seen])
    longest = means + np.maximum(_INTERRUPTED_SPREADS * spreads, _INTERRUPTED_SHARE * means)
    return ~can_be_held_up(aligned, onwards) | (work <= pace * longest)


@dataclass(frozen=True, eq=False)
class _RefitTimes(Edit):
    """Give a resource time rules of its own: those that it had, fitted to these operations.

    Most changes are only told, so the fitting waits until the edit is applied.
    """

    aligned: AlignedLog
    operations: pd.DataFrame

    def apply(self, model: AnyModel) -> AnyModel:
        if len(self.operations) < _FEWEST_FOR_MEAN or not self.operations["work"].any():
            raise EditError("There are too few operations to fit.")
        resource = self.operations["resource"].iloc[0]
        work = self.operations["work"].to_numpy()
        means = _model_means(self.aligned, self.operations)
        scaling = _Scaling.between(means, work)
        for name in self.operations["station"].unique():
            rules = []
            for rule in time_rules_for(station_named(self.aligned.model, name), resource):
                duration = _refitted(rule.duration, work[self._timed_by(name, rule)], scaling)
                rules.append(rule.model_copy(update={"duration": duration}))
            model = SetResourceTimes(name, resource, rules).apply(model)
        return model

    def _timed_by(self, station: str, rule: TimeRule) -> Flags:
        """Return for each operation whether this rule of the station timed it."""
        positions = [
            position
            for position, (name, _, candidate) in enumerate(self.aligned.time_rules)
            if name == station and candidate is rule
        ]
        return self.operations["timed_by"].isin(positions).to_numpy()


@dataclass(frozen=True)
class _Scaling:
    """How all of a resource's operations together compare with the model's means."""

    factor: float
    #: Their standard deviation over their mean.
    variation: float

    @staticmethod
    def between(means: Floats, work: Floats) -> "_Scaling | None":
        """Return None if a mean is zero, which no factor can change."""
        if not means.all():
            return None
        factor = work.sum() / means.sum()
        return _Scaling(factor, (work / means).std(ddof=1) / factor)


def _refitted(duration: Distribution, sample: Floats, scaling: _Scaling | None) -> Distribution:
    """Return a rule's distribution: fitted to its `sample` if that is enough, or else scaled."""
    if scaling is None:
        return fit_best(sample).distribution if len(sample) else duration
    if len(sample) >= _FEWEST_FOR_FAMILY:
        return fit_best(sample).distribution
    mean = scaling.factor * duration.mean
    if mean <= 0:
        return duration
    # Few operations can show that the spread has grown, but not that it has shrunk.
    variation = max(scaling.variation, spread_of(duration) / duration.mean)
    return Moments(family="gamma", mean_s=rounded(mean), sd_s=rounded(mean * variation))


def _model_durations(aligned: AlignedLog, operations: pd.DataFrame) -> list[Distribution]:
    """Return the distribution that the model has for each operation."""
    rules = [aligned.time_rules[position] for position in operations["timed_by"]]
    return [rule.duration for _, _, rule in rules]


def _model_means(aligned: AlignedLog, operations: pd.DataFrame) -> Floats:
    return np.array([duration.mean for duration in _model_durations(aligned, operations)])


def _from_to(before: float, after: float) -> str:
    return f"from {format_duration(before)} to {format_duration(after)}"
