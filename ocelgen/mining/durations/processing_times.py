"""Step 4: production times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.times import detect_time_changes
from ocelgen.errors import listing
from ocelgen.history.attributes import column_of, field_of
from ocelgen.mining.downtime.interruptions import without_stops
from ocelgen.mining.downtime.shutdowns import Held
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.part import rounded
from ocelgen.model.rules import Scale, TimeRule
from ocelgen.stats.censoring import impute_below
from ocelgen.stats.fitting import Fit, fit_as_paper, fit_best
from ocelgen.stats.splitting import Factor, split

_THIN = 10
# A step means nothing apart from its order type.
_FACTORS: list[Factor] = [("operation",), ("order_type",), ("order_type", "step"), ("resource",)]


class FittedRule(NamedTuple):
    """A rule of the model, and the evidence for it."""

    rule: TimeRule
    fit: Fit


@dataclass(frozen=True)
class Times(Result):
    """Each station's time rules, with their fits."""

    rules: dict[str, list[FittedRule]] = field(default_factory=dict)
    #: For each station where some operations were held up: those, and the seconds of work in all.
    held: dict[str, Held] = field(default_factory=dict)
    work: dict[str, float] = field(default_factory=dict)

    def expected(self, visits: pd.DataFrame) -> pd.Series:
        """The mean processing time of each visit, on its station's first resource."""
        fields = {
            column_of(name)
            for rules in self.rules.values()
            for rule, _ in rules
            for name in _uses(rule)
        }
        kinds = visits.groupby(["station", "step", *fields], observed=True, dropna=False).ngroup()
        firsts = kinds.drop_duplicates().sort_values().index
        means = pd.Series(np.nan, firsts)
        for station, rows in visits.loc[firsts].groupby("station", observed=True):
            own, steps = np.zeros(len(rows)), rows["step"].to_numpy()
            for rule, _ in reversed(self.rules[station]):
                applies = (steps >= (rule.from_step or 0)) & (steps <= (rule.to_step or np.inf))
                for name, values in rule.allowed().items():
                    applies &= rows[column_of(name)].isin(values).to_numpy()
                own[applies] = (rule.duration.mean * _factor(rule.scale, rows))[applies]
            means[rows.index] = own
        return pd.Series(means.to_numpy()[kinds], visits.index)


def _uses(rule: TimeRule) -> list[str]:
    return [*rule.allowed(), *([rule.scale.by] if rule.scale else [])]


@stage(
    paper_step=4,
    behaviours="attributes interruptions",
    begins="times",
    takes=Columns(
        runs="order order_type operation step station resource start end duration blocked"
    ),
)
def fit_processing_times(
    given: Inputs, source: Source, graph: Multigraph, capacity: PresentCapacity
) -> Times:
    """Fit the processing times of every station, split by what they depend on."""
    runs, options, changes = given.runs, given.options, list[Change]()
    if options.latest:
        runs, changes = detect_time_changes(runs, graph.resolution, options.settings.drift)
        runs = _of_present_resources(runs, graph.all_runs, capacity)
    attributes = []
    if options.wants("attributes"):
        attributes = [
            c for c in source.attributes.columns if field_of(c) not in ("priority", "due")
        ]
    runs = source.attributes.added_to(runs)
    times = fit_times(runs, attributes, options.as_paper, options.wants("interruptions"))
    return replace(times, changes=changes)


def _of_present_resources(
    runs: pd.DataFrame, every: pd.DataFrame, capacity: PresentCapacity
) -> pd.DataFrame:
    """Those of the stations' present resources. A station with no recent run keeps its old ones."""
    if len(old := every[~every["station"].isin(runs["station"])]):
        runs = pd.concat([runs, old.assign(duration=old["end"] - old["start"], blocked=False)])
    pairs = {(name, each) for name, own in capacity.resources.items() for each in own}
    return runs[pd.MultiIndex.from_frame(runs[["station", "resource"]]).isin(pairs)]


def fit_times(
    runs: pd.DataFrame, attributes: Sequence[str], as_paper: bool, interrupted: bool = False
) -> Times:
    """Fit each station's `duration`s. A batch is one observation, and a `blocked` run a bound.

    If they may be `interrupted`, such stops are fitted apart.
    """
    needed = [
        "station",
        "order",
        "start",
        "end",
        "duration",
        "blocked",
        "stand_in",
        *chain(*_FACTORS),
        *attributes,
    ]
    runs = runs[runs.columns.intersection(needed)].dropna(subset="duration")
    texts = [name for name in attributes if runs[name].dtype == "category"]
    factors = [("resource",)] if as_paper else [*_FACTORS, *((name,) for name in texts)]
    result, thin, unknown = Times(), [], []
    for station, rows in runs.groupby("station", observed=False):
        if rows.empty:
            unknown.append(station)
            result.rules[station] = [
                _rule({}, fit_best(np.full(1, runs["duration"].median())), None)
            ]
            continue
        if len(rows) < _THIN:
            thin.append(f"{station} ({len(rows)})")
        kind = combined(codes(rows["order_type"]), codes(rows["operation"]))
        scale = _scale(rows, kind, [name for name in attributes if name not in texts])
        durations = rows["duration"].to_numpy() / _factor(scale, rows)
        if rows["blocked"].any():
            durations = impute_below(durations, rows["blocked"].to_numpy(), kind)
        elif interrupted:
            durations, stopped = without_stops(rows, durations)
            if stopped:
                result.held[station], result.work[station] = stopped, float(durations.sum())
        parts = split(rows.assign(duration=durations), factors, always=as_paper)
        fit = fit_as_paper if as_paper else fit_best
        rules = result.rules[station] = [_rule(when, fit(values), scale) for when, values in parts]
        if "stand_in" in rows and rows["stand_in"].any():
            rules[:] = [FittedRule(_without_stand_ins(rule, rows), fit) for rule, fit in rules]
        uses = [f"scales with {scale.by}"] if scale else []
        uses += [
            f"differs by {name}"
            for name in map(field_of, texts)
            if any(name in r.attributes for r, _ in rules)
        ]
        if uses:
            result.findings.append(
                Finding("attributes", station, ", ".join(uses), f"{len(rows)} operations")
            )
    if thin:
        result.notes.append(f"Times rest on fewer than {_THIN} operations at: {listing(thin)}.")
    if unknown:
        result.notes.append(
            f"No operation was seen whole at {listing(unknown)}: the plant's median is used."
        )
    return result


def _rule(conditions: dict[str, Any], fit: Fit, scale: Scale | None) -> FittedRule:
    keys: dict[str, Any] = {"attributes": {}}
    for name, value in conditions.items():
        if name == "step":
            keys.update(from_step=int(value), to_step=int(value))
        elif name in ("order_type", "operation", "resource"):
            keys[f"{name}s"] = [value]
        else:
            keys["attributes"][field_of(name)] = [value]
    return FittedRule(
        TimeRule(**keys, duration=fit.distribution, scale=scale, observations=len(fit.values)), fit
    )


def _without_stand_ins(rule: TimeRule, rows: pd.DataFrame) -> TimeRule:
    """A mean that has changed rests only on the operations since."""
    own = rows["stand_in"][rows["resource"].isin(rule.resources or rows["resource"])]
    real = min(rule.observations or 1, max(1, int((~own.eq(True)).sum())))
    return rule.model_copy(update={"observations": real})


def _factor(scale: Scale | None, rows: pd.DataFrame) -> Floats:
    if scale is None:
        return np.ones(len(rows))
    return (scale.intercept + scale.slope * rows[column_of(scale.by)]).fillna(1).to_numpy(float)


def _scale(rows: pd.DataFrame, kind: Any, numbers: Sequence[str]) -> Scale | None:
    """The attribute x and the constant c for which times are most nearly in proportion to x + c.

    Each kind of work keeps its own pace. The factor is 1 at the attribute's mean.
    """
    durations = rows["duration"].to_numpy()
    if not numbers or len(rows) < 20 or np.ptp(durations) == 0:
        return None
    logs, sizes = np.log(durations + 0.01 * durations.mean()), np.bincount(kind)

    def spread(values: Floats) -> float:
        return float(((values - (np.bincount(kind, values) / sizes)[kind]) ** 2).sum()) + 1e-12

    # Operations of one order are alike, so each order counts as one observation.
    observations = rows["order"].nunique() - len(sizes)
    best, least = None, spread(logs) * min(0.95, math.exp(-16 / max(observations, 1)))
    for name in numbers:
        x = rows[name].to_numpy(float)
        if not (x > 0).all():
            continue
        for constant in x.mean() * np.r_[0, np.geomspace(0.02, 20, 40)]:
            if (left := spread(logs - np.log(x + constant))) < least:
                whole = x.mean() + constant
                best, least = (
                    Scale(
                        by=field_of(name),
                        intercept=rounded(constant / whole),
                        slope=rounded(1 / whole),
                    ),
                    left,
                )
    return best
