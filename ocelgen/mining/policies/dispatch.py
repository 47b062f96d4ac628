"""Finds each station's dispatch rule: the one that explains most choices among waiting orders.

``dispatch_scores.py`` says which choices each rule explains. A station keeps first in, first out
unless another rule clearly beats that. A rule such as "hot lots first" holds in the whole plant but
shows seldom at any one station. So a rule that many stations prove is also given to the others,
wherever it explains about as much as any.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence. Only
*prompt* stations are judged: those whose resources, as a rule, get on with waiting work.
"""

from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd
from scipy import stats

from ocelgen.mining.capacity.batch_policy import BatchPolicy
from ocelgen.mining.durations.processing_times import Times
from ocelgen.mining.evidence import Finding
from ocelgen.mining.policies.dispatch_scores import DUE, PRIORITY, RULES, Scores, score_rules
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.settings.policies import DispatchSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.start_delays import Paces
from ocelgen.model.edits.base import Edit
from ocelgen.model.edits.stations import SetDispatch, SetPlannedTimes


@stage(
    behaviours="dispatch",
    begins="dispatch rules",
    takes=Columns(
        visits=(
            "order order_type operation step station resource last traced ready freed taken "
            "end group bound"
        )
    ),
)
def find_dispatch_rules(
    given: Inputs, source: Source, batching: BatchPolicy, paces: Paces, times: Times
) -> Result:
    """Return a finding for each station that chose among waiting orders often enough."""
    if not given.options.wants("dispatch"):
        return Result()
    settings = given.options.settings.policies.dispatch

    visits = _with_planning_columns(source.attributes.added_to(given.visits), times)
    scores_of = _score_stations(visits, batching.batch_by, paces, settings)
    proven = {station: _proven_rule(scores, settings) for station, scores in scores_of.items()}
    plant_rule = _plant_wide_rule(proven.values(), settings)

    findings = []
    for station, scores in scores_of.items():
        rule = proven[station]
        if (
            plant_rule
            and scores.share(rule) <= scores.share(plant_rule) + settings.plant_wide_margin
        ):
            rule = plant_rule
        findings.append(_finding(station, rule, scores))
    return Result(findings=findings)


def _with_planning_columns(visits: pd.DataFrame, times: Times) -> pd.DataFrame:
    """Return the visits with the columns that `score_rules` needs besides mining's own."""
    visits = visits.assign(expected=times.expected(visits))
    return visits.assign(
        remaining=_remaining_work(visits), waiting=visits["last"] & visits["end"].isna()
    )


def _remaining_work(visits: pd.DataFrame) -> pd.Series:
    """Return the seconds of work that a planner sees ahead of each visit, its own included.

    That is the rest of its type's route, with no rework. An order whose steps are not known gets
    the `expected` times of the visits that it went on to make.
    """
    keys = ["order_type", "step"]
    by_step = visits[visits["traced"]].groupby(keys, observed=True)["expected"]
    # Each step is weighed by the orders that get at least so far. In a job shop few get to the
    # later steps. On a route, only sampled steps are passed by.
    orders_reaching = by_step.size()[::-1].groupby("order_type", observed=True).cummax()[::-1]
    work_at_step = by_step.median() * orders_reaching
    work_from_step = work_at_step[::-1].groupby("order_type", observed=True).cumsum()
    on_route = (work_from_step / orders_reaching).rename("on_route")

    on_later_visits = visits["expected"][::-1].groupby(visits["order"]).cumsum()
    return visits.join(on_route, on=keys)["on_route"].fillna(on_later_visits)


def _score_stations(
    visits: pd.DataFrame,
    batch_by: Mapping[str, list[str]],
    paces: Paces,
    settings: DispatchSettings,
) -> dict[str, Scores]:
    """Return the scores of the stations that can be judged.

    Such a station made enough choices, and as a rule gets on with waiting work.
    """
    columns = ["ready", "freed", "taken", "waiting", "expected", "remaining"]
    columns += ["resource", "group", "bound"]
    optional = {PRIORITY, DUE}.union(*batch_by.values())
    columns += sorted(optional & set(visits))
    queued = visits[columns].dropna(subset="ready")

    scores_of = {}
    for station, station_visits in queued.groupby(visits["station"], observed=True):
        pace = paces.by_station[station]
        if not pace.prompt:
            continue
        batch_columns = batch_by.get(station, [])
        scores = score_rules(station_visits, pace, batch_columns, paces.resolution, settings)
        if scores.choice_count >= settings.fewest_choices:
            scores_of[station] = scores
    return scores_of


def _proven_rule(scores: Scores, settings: DispatchSettings) -> str:
    """Return the rule that explains most if it clearly beats first in, first out; else "fifo"."""
    best = max(scores.explained, key=scores.share)
    if scores.share(best) < settings.least_explained:
        return "fifo"
    # A sign test on the choices that only one of the two rules explains.
    by_best = scores.explained[best]
    by_fifo = scores.explained["fifo"]
    wins = int((by_best & ~by_fifo).sum())
    losses = int((by_fifo & ~by_best).sum())
    chance = stats.binom.sf(wins - 1, wins + losses, 0.5)
    return best if chance < settings.chance else "fifo"


def _plant_wide_rule(proven: Collection[str], settings: DispatchSettings) -> str | None:
    """Return the rule other than "fifo" that enough of the stations have `proven`, if any."""
    counts = Counter(rule for rule in proven if rule != "fifo")
    if not counts:
        return None
    rule, station_count = counts.most_common(1)[0]
    needed = max(settings.plant_wide_stations, settings.plant_wide_share * len(proven))
    return rule if station_count >= needed else None


def _finding(station: str, rule: str, scores: Scores) -> Finding:
    """Return the finding that gives a station a rule. Its grounds name the best other rule too."""
    edits: list[Edit] = [SetDispatch(station, **RULES[rule])]
    if rule == "spt":
        edits.append(SetPlannedTimes(station, scores.planned_times))
    others = [name for name in scores.explained if name != rule]
    runner_up = max(others, key=lambda name: (scores.share(name), name))
    grounds = (
        f"explains {scores.share(rule):.1%} of {scores.choice_count} choices; "
        f"{runner_up} {scores.share(runner_up):.1%}"
    )
    return Finding("dispatch", station, rule, grounds, edits=tuple(edits))
