"""The thresholds by which replays choose among models, calibrate one, and test it."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class BudgetSettings:
    """How much is simulated. It is counted in operations, so that one log gives one model."""

    #: A candidate is run until about so many operations are simulated...
    operations_per_candidate: int = 120_000
    #: ...but at least so often, to tell chance from a difference,
    fewest_runs: int = 4
    #: and at most so often.
    most_runs: int = 16
    #: Rivals may take so many operations, and as much again as so many minings of the log. That
    #: keeps all of `generate` within about four times a quick one.
    least_for_rivals: int = 3_500_000
    minings_for_rivals: float = 1.5
    #: They take at most so many operations...
    most_for_rivals: int = 8_000_000
    #: ...but so many are replayed even for the longest log.
    fewest_rivals: int = 3
    #: With more visits than this, a replay takes about as long as mining. See `for_log`.
    huge_log: int = 300_000


@dataclass(frozen=True)
class RivalSettings:
    """Which rivals are tried, and how soon. See ``rivals.py``."""

    #: A rival is tried if the misfit that it bears on is this share of the gain that it needs. It
    #: can gain more than that misfit, as the cycle times of the whole plant improve too.
    least_promise: float = 0.25
    #: This misfit is enough in any case. Beside a model that overflows, any gain looks small.
    enough_promise: float = 0.05
    #: What a log shows directly is seldom wrong, so the misfit beside it counts only this much.
    promise_if_seen: float = 0.2
    #: A fault can show at another station, as through blocking. So this share of the whole plant's
    #: misfit counts against every station and inferred behaviour.
    promise_from_afar: float = 0.2
    #: Where this share of the orders' time has no cause, idleness is weak evidence of any cause.
    #: Every inferred behaviour must then earn its place.
    much_unexplained: float = 0.05
    #: Stations by resource are tried only if the mean resource has so many visits to learn from.
    fewest_visits_per_resource: int = 20


@dataclass(frozen=True)
class ChoiceSettings:
    """When a replay is off, and when one is better than another. See ``misfit.py``."""

    #: A smaller misfit, as a share of the orders' time in the plant, is not worth a change.
    least_misfit: float = 0.015
    #: A simpler model ties if its misfit is at most this much larger.
    tie: float = 0.002
    #: A gain must be this share of the misfit that a true model has by chance. Any log is a little
    #: unlucky, and a smaller gain only follows that luck.
    least_share_of_chance: float = 0.4
    #: A rival with this share of the present misfit, or less, takes over without more ado.
    decisive_ratio: float = 0.7
    #: A gain must be so many standard deviations beyond what it would be by chance.
    standard_deviations: float = 2.0


@dataclass(frozen=True)
class ProposalSettings:
    """What mining proposes, and leaves for selection to take."""

    #: A bank of slots that was never full may have so many times as many as were seen in use.
    spare_capacity_factor: int = 3
    #: For a hidden pool, so many orders that had queued must have started late.
    fewest_late_starts: int = 20
    #: The mean time lost must be this share of an operation, or it would not lower the capacity.
    least_share_of_work: float = 0.03


@dataclass(frozen=True)
class CalibrationSettings:
    """When and how missing waits become delay. See ``calibrating.py``."""

    #: A delay at one station changes the queues at others, so it is adjusted so many times.
    rounds: int = 3
    #: A station's waits are off if chance would take them so far only this often...
    false_alarms: float = 0.004
    #: ...and if they differ by this share of the orders' time in the plant.
    least_share: float = 0.005
    #: A delay that is this share of its station's waits is what sets them, and is always adjusted.
    dominant_share: float = 0.3
    #: A station with fewer visits in the log says too little.
    fewest_visits: int = 10
    #: One round changes a delay by at most this factor, as the effect is only roughly known.
    largest_step: float = 2.5
    #: A round is undone if it raises the misfit by more than this factor.
    most_harm: float = 1.1
    #: Orders may have been taken for finished too readily if this share of them are open at the
    #: log's end, and the plant made more visits than the runs by so many standard deviations.
    least_open_share: float = 0.05
    visit_deviations: float = 1.0
    #: The odds of leaving are then tried at this factor.
    exit_factor: float = 0.7
    #: All delays are reshaped together up to so many times, until the cycle times are within this
    #: share of their mean, or within the distance that chance gives.
    reshapings: int = 2
    close_enough: float = 0.03


@dataclass(frozen=True)
class BacktestSettings:
    """How the log is cut, and which orders are compared. See ``backtest.py``."""

    #: The log is cut when this share of its orders have been released.
    earlier_share: float = 0.65
    #: Cycle times are capped at this quantile of them...
    horizon_quantile: float = 0.995
    #: ...or else at this share of the later part's length, so that the rest of it can be compared.
    horizon_share: float = 0.5
    #: If more than this share of the later orders reach the cap, any model would seem right.
    most_capped: float = 0.8


@dataclass(frozen=True)
class SelectionSettings:
    """A section for each part of the loop."""

    budget: BudgetSettings = field(default_factory=BudgetSettings)
    rivals: RivalSettings = field(default_factory=RivalSettings)
    choice: ChoiceSettings = field(default_factory=ChoiceSettings)
    proposals: ProposalSettings = field(default_factory=ProposalSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    backtest: BacktestSettings = field(default_factory=BacktestSettings)

    def for_log(self, visits: int) -> "SelectionSettings":
        """Return these settings, or for a huge log those that take each step only once."""
        if visits <= self.budget.huge_log:
            return self
        return replace(
            self,
            budget=replace(self.budget, fewest_runs=3, fewest_rivals=1),
            calibration=replace(self.calibration, rounds=1, reshapings=0, least_open_share=1),
        )
