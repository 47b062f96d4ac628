"""Step 4: fits the processing times of every station.

A station's durations are first cleared of what is no processing: the effect of an order's size,
time spent blocked, long stops, and a wild row or two. They are then split by whatever they depend
on, such as the operation or the resource, and each part gets a distribution and a rule of the
model. Products that are too rare for a part of their own are left to ``rare_products.py``.

A *run* is one operation of a resource, a batch counting as one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.times import detect_time_changes
from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.history.attributes import field_of
from ocelgen.mining.downtime.held_up import HeldUpOperations, separate_stops
from ocelgen.mining.durations.rare_products import product_classes
from ocelgen.mining.durations.scaling import find_scale, scale_factors
from ocelgen.mining.durations.time_rules import FittedRule, class_rule, expected_times, fitted_rule
from ocelgen.mining.evidence import Finding
from ocelgen.mining.options import Options
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.settings.durations import ProcessingTimeSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.rules import Scale
from ocelgen.stats.censoring import impute_below
from ocelgen.stats.fitting import fit_as_paper, fit_best
from ocelgen.stats.outliers import wild
from ocelgen.stats.splitting import Factor, split

# What times may be split by, besides text attributes. A step means nothing without its order type.
_FACTORS: list[Factor] = [("operation",), ("order_type",), ("order_type", "step"), ("resource",)]
# These attributes decide which order goes next, and not how long it takes.
_DISPATCH_ATTRIBUTES = ("priority", "due")


@dataclass(frozen=True)
class Times(Result):
    """The processing times of the plant, by station."""

    #: Each station's rules with their fits, in the order in which the model tries them.
    rules: dict[str, list[FittedRule]] = field(default_factory=dict)
    #: The operations of each station where stops were taken out of the times.
    held: dict[str, HeldUpOperations] = field(default_factory=dict)
    #: The seconds of processing in all at each of those stations.
    work: dict[str, float] = field(default_factory=dict)

    def expected(self, visits: pd.DataFrame) -> pd.Series:
        """Return the mean processing time of each visit, on its station's first resource."""
        return expected_times(self.rules, visits)


class _Attributes(NamedTuple):
    """The columns of the order attributes that times may depend on."""

    numbers: list[str]
    texts: list[str]


class _StationTimes(NamedTuple):
    """The processing times of one station."""

    rules: list[FittedRule]
    #: Its operations, if stops were taken out of their times.
    held_up: HeldUpOperations | None
    #: The seconds of processing in all.
    work: float
    #: The durations that were left out as wild rows.
    wild: Floats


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
    """Return the time rules of every station. A batch counts as one observation."""
    options = given.options
    runs = given.runs
    changes: list[Change] = []
    if options.latest:
        runs, changes = detect_time_changes(runs, graph.resolution, options.settings.drift)
        runs = _of_present_resources(runs, graph.all_runs, capacity)
    attributes = _usable_attributes(source, options)
    runs = _timed_runs(source.attributes.added_to(runs), attributes)

    rules = {}
    held = {}
    work = {}
    findings = []
    run_counts = {}
    wild_rows = []
    for station, station_runs in runs.groupby("station", observed=False):
        run_counts[station] = len(station_runs)
        if station_runs.empty:
            plant_median = fit_best(np.full(1, runs["duration"].median()))
            rules[station] = [fitted_rule({}, plant_median, scale=None)]
            continue
        times = _fit_station(station_runs, attributes, options)
        rules[station] = times.rules
        wild_rows += [f"{station} ({format_duration(seconds)})" for seconds in times.wild]
        if times.held_up is not None:
            held[station] = times.held_up
            work[station] = times.work
        effects = _effects_of_attributes(times.rules, attributes)
        if effects:
            grounds = f"{len(station_runs)} operations"
            findings.append(Finding("attributes", station, ", ".join(effects), grounds))

    notes = _notes_on_thin_data(run_counts, options.settings.durations.processing_times)
    if wild_rows:
        notes.append(
            "Single operations that took far longer than any other are left out of the processing "
            f"times: {listing(wild_rows)}."
        )
    return Times(rules, held, work, findings=findings, notes=notes, changes=changes)


def _of_present_resources(
    runs: pd.DataFrame, all_runs: pd.DataFrame, capacity: PresentCapacity
) -> pd.DataFrame:
    """Return the runs of the resources that each station has at the end of the log.

    A station that has none among `runs` falls back on its earlier ones in `all_runs`.
    """
    earlier = all_runs[~all_runs["station"].isin(runs["station"])]
    if len(earlier):
        earlier = earlier.assign(duration=earlier["end"] - earlier["start"], blocked=False)
        runs = pd.concat([runs, earlier])
    present = {
        (station, resource)
        for station, resources in capacity.resources.items()
        for resource in resources
    }
    return runs[pd.MultiIndex.from_frame(runs[["station", "resource"]]).isin(present)]


def _usable_attributes(source: Source, options: Options) -> _Attributes:
    """Return the attributes that times may depend on: none, if that is not looked for."""
    if not options.wants("attributes"):
        return _Attributes(numbers=[], texts=[])
    usable = [
        column
        for column in source.attributes.columns
        if field_of(column) not in _DISPATCH_ATTRIBUTES
    ]
    texts = source.attributes.texts
    return _Attributes(
        numbers=[column for column in usable if column not in texts],
        texts=[column for column in usable if column in texts],
    )


def _timed_runs(runs: pd.DataFrame, attributes: _Attributes) -> pd.DataFrame:
    """Return the runs whose duration is known, with only the columns that fitting reads."""
    needed = ["station", "order", "start", "end", "duration", "blocked", "stand_in"]
    needed += [*chain(*_FACTORS), *attributes.numbers, *attributes.texts]
    return runs[runs.columns.intersection(needed)].dropna(subset="duration")


def _fit_station(runs: pd.DataFrame, attributes: _Attributes, options: Options) -> _StationTimes:
    """Return the times of one station, from its runs."""
    settings = options.settings
    kind_of_work = combined(codes(runs["order_type"]), codes(runs["operation"]))
    scale = find_scale(runs, kind_of_work, attributes.numbers, settings.durations.scaling)
    durations = runs["duration"].to_numpy() / scale_factors(scale, runs)

    held_up = None
    if runs["blocked"].any():
        # The duration of a blocked run is only an upper bound, so a long one shows no stop.
        durations = impute_below(durations, runs["blocked"].to_numpy(), kind_of_work)
    elif options.wants("interruptions"):
        separated = separate_stops(runs, durations, settings.downtime.held_up)
        if separated is not None:
            durations, held_up = separated

    is_wild = np.zeros(len(runs), bool)
    if not options.as_paper:
        limits = settings.durations.processing_times
        is_wild = wild(
            durations, kind_of_work, limits.most_wild_rows, limits.least_wild_variance_ratio
        )
    wild_durations = runs["duration"].to_numpy()[is_wild]
    runs = runs[~is_wild]
    durations = durations[~is_wild]

    rules = _fit_rules(runs, durations, scale, attributes.texts, options)
    if "stand_in" in runs and runs["stand_in"].any():
        rules = [_without_stand_ins(fitted, runs) for fitted in rules]
    return _StationTimes(rules, held_up, float(durations.sum()), wild_durations)


def _fit_rules(
    runs: pd.DataFrame,
    durations: Floats,
    scale: Scale | None,
    texts: Sequence[str],
    options: Options,
) -> list[FittedRule]:
    """Return a rule for each part into which a station's durations split.

    The paper always splits by resource, and by nothing else.
    """
    runs = runs.assign(duration=durations)
    if options.as_paper:
        parts = split(runs, [("resource",)], always=True)
        return [
            fitted_rule(conditions, fit_as_paper(values), scale) for conditions, values in parts
        ]

    settings = options.settings.durations.rare_products
    has_many_products = runs["order_type"].nunique() >= settings.fewest_products
    rules = []
    is_left = np.ones(len(runs), bool)
    for conditions, values in split(runs, [*_FACTORS, *((column,) for column in texts)]):
        if has_many_products:
            in_part = np.all([is_left, *(runs[key] == conditions[key] for key in conditions)], 0)
            is_left &= ~in_part
            if "order_type" not in conditions:
                classes = product_classes(runs[in_part], settings)
                rules += [class_rule(conditions, products, scale) for products in classes]
        rules.append(fitted_rule(conditions, fit_best(values), scale))
    return rules


def _without_stand_ins(fitted: FittedRule, runs: pd.DataFrame) -> FittedRule:
    """Return a rule that counts as observations only the runs since its mean last changed.

    Earlier runs, moved to the present mean, are marked as `stand_in`. They give only the shape.
    """
    rule = fitted.rule
    on_its_resources = runs["resource"].isin(rule.resources or runs["resource"])
    # The mark is missing on the earlier runs that a station falls back on.
    is_stand_in = runs["stand_in"][on_its_resources].eq(True)
    real_runs = max(1, int((~is_stand_in).sum()))
    observations = min(rule.observations or 1, real_runs)
    return fitted._replace(rule=rule.model_copy(update={"observations": observations}))


def _effects_of_attributes(rules: Sequence[FittedRule], attributes: _Attributes) -> list[str]:
    """Return in words how a station's times depend on attributes, if they do."""
    effects = []
    scale = rules[0].rule.scale  # All rules of a station have the same.
    if scale is not None:
        effects.append(f"scales with {scale.by}")
    for name in map(field_of, attributes.texts):
        if any(name in fitted.rule.attributes for fitted in rules):
            effects.append(f"differs by {name}")
    return effects


def _notes_on_thin_data(run_counts: dict[str, int], settings: ProcessingTimeSettings) -> list[str]:
    """Return notes on the stations whose times rest on few operations, or on none."""
    few = settings.few_operations
    thin = [f"{station} ({count})" for station, count in run_counts.items() if 0 < count < few]
    unseen = [station for station, count in run_counts.items() if count == 0]
    notes = []
    if thin:
        notes.append(f"Times rest on fewer than {few} operations at: {listing(thin)}.")
    if unseen:
        notes.append(
            f"No operation was seen whole at {listing(unseen)}: the plant's median is used."
        )
    return notes
