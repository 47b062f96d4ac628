"""All that `assimilation` may use of ocelgen's inner modules. It is no promise to users.

Beside this, it has the public names of `ocelgen`, and the plain helpers at its top, such as
`ocelgen.times`. Whatever needs many inner names belongs in ocelgen, behind one that is listed here.
"""

from ocelgen.drift.against_model.all_signals import signals_of
from ocelgen.drift.against_model.cycle_times import ComparedOrders, compared_orders
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.between_models.differences import Digest, differences, digest
from ocelgen.drift.between_models.sentences import sentences
from ocelgen.drift.between_models.updates import without_stops
from ocelgen.drift.change import Change
from ocelgen.drift.surprises import SurpriseDetector, UsualRanges, ranges_in_log, ranges_in_model
from ocelgen.history.going_on import going_on_by_history
from ocelgen.history.remaining_times import remaining_by_history
from ocelgen.logs.event_log import last_events
from ocelgen.logs.observations import read_observations
from ocelgen.logs.vocabulary import PRODUCE, ROUTE
from ocelgen.logs.writing import as_table
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.model import edits
from ocelgen.model.check import Outcome
from ocelgen.model.positions import Position, Way
from ocelgen.model.state import Wear
from ocelgen.model.unseen import with_order_types
from ocelgen.replay.aligned_log import AlignedLog, align_log
from ocelgen.replay.alignment import Aligner, Onward, Place
from ocelgen.replay.diagnosis import Runs, diagnose
from ocelgen.replay.judging import DEFAULT_REPLICATIONS, MEASURES, series, values_of
from ocelgen.replay.releasing import Replay, whole_orders
from ocelgen.replay.simulated_logs import logs_like
from ocelgen.replay.traces import TraceTable, Visit
from ocelgen.replay.verdict import DEFAULT_TOLERANCE, Verdict
from ocelgen.replay.work import operations_worked
from ocelgen.runs.from_state.futures import run_futures, state_caveats
from ocelgen.runs.from_state.path_trials import PathTrials
from ocelgen.runs.from_state.shadow import ShadowRun
from ocelgen.scenarios.comparison import Comparison, StartingPoint
from ocelgen.scenarios.editing import edit_model
from ocelgen.scenarios.reading import read_scenarios
from ocelgen.scenarios.repairs import with_silent_resources
from ocelgen.scenarios.running import run_scenarios
from ocelgen.screening.screen import screen
from ocelgen.state.recent import Event, RecentOrders
from ocelgen.state.synchronising import known_at, state_from, synchronise, visits_at_stations
from ocelgen.updating import present_model, updated

__all__ = [  # noqa: RUF022 (by purpose)
    # Mine a model, edit it, and bring it up to date.
    "Mined",
    "edits",
    "mine",
    "present_model",
    "updated",
    "with_order_types",
    "without_stops",
    # Read events and observations.
    "PRODUCE",
    "ROUTE",
    "as_table",
    "last_events",
    "read_observations",
    # Align a log with a model, and judge the model by it.
    "AlignedLog",
    "Aligner",
    "DEFAULT_REPLICATIONS",
    "DEFAULT_TOLERANCE",
    "MEASURES",
    "Onward",
    "Outcome",
    "Place",
    "Replay",
    "Runs",
    "Verdict",
    "align_log",
    "diagnose",
    "logs_like",
    "operations_worked",
    "series",
    "values_of",
    "whole_orders",
    # Find the plant's state, and run on from it.
    "Event",
    "PathTrials",
    "Position",
    "RecentOrders",
    "ShadowRun",
    "TraceTable",
    "Visit",
    "Way",
    "Wear",
    "known_at",
    "going_on_by_history",
    "remaining_by_history",
    "run_futures",
    "state_caveats",
    "state_from",
    "synchronise",
    "visits_at_stations",
    # Detect changes.
    "Change",
    "Checks",
    "ComparedOrders",
    "Digest",
    "Signal",
    "SurpriseDetector",
    "UsualRanges",
    "compared_orders",
    "differences",
    "digest",
    "ranges_in_log",
    "ranges_in_model",
    "screen",
    "sentences",
    "signals_of",
    # Compare scenarios.
    "Comparison",
    "StartingPoint",
    "edit_model",
    "read_scenarios",
    "run_scenarios",
    "with_silent_resources",
]
