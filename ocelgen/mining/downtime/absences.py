"""Finds the absences of single resources, such as a person's leave or a machine that came late.

An *absence* is a stop of days or weeks that is far longer than any other of its resource. It says
nothing of how often the resource breaks down, so the model gets it as a dated stop that does not
recur. A table of stops has the columns that ``stops.py`` describes.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.durations import WEEK, format_duration
from ocelgen.errors import listing
from ocelgen.history.clock import Calendars
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.downtime import AbsenceSettings
from ocelgen.model.edits.downtime import AddStop
from ocelgen.model.stations import Period
from ocelgen.times import from_seconds


def spells_at_the_edges(runs: pd.DataFrame, span: float) -> pd.DataFrame:
    """Return the time before each resource's first run and after its last, in the form of runs.

    Each such spell lasts from `freed` until `taken`. The runs are in order of resource and start.
    """
    by_resource = runs.groupby("resource", observed=True)
    # A stop counts only after the resource was seen to come free, which is after time 0.
    before = by_resource.head(1).assign(freed=np.finfo(float).tiny)
    after = by_resource.tail(1).dropna(subset="vacated")
    after = after.assign(freed=after["vacated"], taken=span, ready=np.nan)
    return pd.concat([before, after[after["freed"] < span]], ignore_index=True)


def overruns(runs: pd.DataFrame) -> pd.DataFrame:
    """Return as a table of stops the time by which runs outlasted their resource's median.

    A resource that stops with an order on it shows no idleness, but one very long operation.
    """
    lengths = runs["vacated"] - runs["start"]
    begin = runs["start"] + lengths.groupby(runs["resource"], observed=True).transform("median")
    end = runs["vacated"]
    times = {"earliest": begin, "begin": begin, "end": end, "latest": end}
    return pd.DataFrame({"resource": runs["resource"], **times})[begin < end]


def are_absences(stops: pd.DataFrame, calendars: Calendars, settings: AbsenceSettings) -> Flags:
    """Return which stops are absences. None is, in a plant where such stops are routine."""
    is_absence = np.zeros(len(stops), bool)
    begin = stops["begin"].to_numpy(float)
    end = stops["end"].to_numpy(float)
    for resource, rows in stops.groupby("resource", observed=True).indices.items():
        hours = calendars.hours(resource)
        share_on_shift = np.diff(hours.windows or [(0, WEEK)]).sum() / WEEK
        lengths = hours.between(begin[rows], end[rows]) / share_on_shift
        is_absence[rows] = _stand_out(lengths, settings)
    return is_absence & (np.count_nonzero(is_absence) <= settings.most_in_plant)


def _stand_out(lengths: Floats, settings: AbsenceSettings) -> Flags:
    """Return which of one resource's stops are long, and far longer than all the rest."""
    longest_first = np.sort(lengths)[::-1]
    next_shorter = np.r_[longest_first[1:], 0]
    are_few = np.arange(len(lengths)) < settings.most_brief
    is_long = longest_first >= np.where(are_few, settings.shortest, settings.shortest_of_many)
    stands_out = is_long & (longest_first >= settings.times_the_rest * next_shorter)
    return lengths >= longest_first[stands_out].min(initial=np.inf)


def absence_findings(absences: pd.DataFrame, origin: pd.Timestamp) -> list[Finding]:
    """Return a finding for each absence, which gives its resource a dated stop."""
    findings = []
    for resource, begin, end in absences[["resource", "begin", "end"]].itertuples(index=False):
        since, until = from_seconds(np.floor([begin, end]), origin)
        findings.append(
            Finding(
                "closures",
                resource,
                f"away from {since:%Y-%m-%d %H:%M} until {until:%Y-%m-%d %H:%M}",
                f"it left work lying for {format_duration(end - begin)}, far longer than ever else",
                edits=(AddStop(resource, Period(since=since, until=until)),),
            )
        )
    return findings


def absence_notes(findings: list[Finding]) -> list[str]:
    """Return a note on these absences, if there are any."""
    if not findings:
        return []
    absences = listing(f"{finding.where} ({finding.found})" for finding in findings)
    return [
        f"Long absences are no breakdowns: {absences}. "
        'Each is a dated stop under the resource\'s "stops", and does not recur.'
    ]
