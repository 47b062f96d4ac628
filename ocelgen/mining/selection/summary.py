"""What the user is told of a selection: the notes, the unexplained share, and the stations."""

import numpy as np
import pandas as pd

from ocelgen.errors import listing
from ocelgen.mining.building import build_model
from ocelgen.mining.evidence import UNEXPLAINED
from ocelgen.mining.selection.candidate import Candidate
from ocelgen.mining.selection.selecting import Contest
from ocelgen.mining.selection.stays import Stays
from ocelgen.model.part import rounded


def unexplained_share(chosen: Candidate) -> float:
    """Return the share of the cycle time that goes if all that has no known cause is taken out.

    It is more than the delays themselves, as a delayed order also misses shifts.
    """
    findings = chosen.mined.findings
    explained = [finding for finding in findings if finding.behaviour not in UNEXPLAINED]
    if len(explained) == len(findings) or chosen.runs is None:
        return 0.0
    runs = chosen.replayer.run(build_model(chosen.mined.base, explained, notes=[]))
    if runs is None:
        return 0.0
    share = 1 - _mean_cycle_time(runs) / max(_mean_cycle_time(chosen.runs), 1e-9)
    return rounded(np.clip(share, 0, 1))


def _mean_cycle_time(runs: list[Stays]) -> float:
    return float(np.concatenate([run.last_seen - run.began for run in runs]).mean())


def notes_on(chosen: Candidate, contests: list[Contest]) -> list[str]:
    """Return a sentence for each explanation that the replay overruled, and for hidden pools."""
    notes = [
        f"{contest.present}: overruled by the replay, in favour of {contest.rival}."
        for contest in contests
        if contest.overruled
    ]
    held = [found.where for found in chosen.mined.findings if found.behaviour == "hidden-pools"]
    if held:
        notes.append(
            f"At {listing(held)}, free resources wait for something that the log does not name, "
            "such as an operator. That time is in their `handling`, so it lowers their capacity."
        )
    return notes


def by_station(chosen: Candidate) -> pd.DataFrame | None:
    """Return the log against the replay, with a row for each station, or None without a replay.

    The columns are `visits`, and the mean `wait_s`, `occupied_s` and `idle_s` of a visit. Each has
    a second column that begins with `simulated_`.
    """
    if chosen.runs is None:
        return None
    names = chosen.replayer.stations

    def means(runs: list[Stays]) -> pd.DataFrame:
        station = np.concatenate([run.station for run in runs])
        visits = np.bincount(station, minlength=len(names))
        times = {
            "wait_s": [run.wait for run in runs],
            "occupied_s": [run.end - run.start for run in runs],
            "idle_s": [run.idleness for run in runs],
        }
        table = pd.DataFrame({"visits": visits / len(runs)}, index=names)
        for name, parts in times.items():
            table[name] = np.bincount(station, np.concatenate(parts), len(names)) / visits.clip(1)
        return table

    return means([chosen.replayer.real]).join(means(chosen.runs).add_prefix("simulated_"))
