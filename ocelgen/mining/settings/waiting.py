"""The thresholds of ``mining/waiting/``. Times are in seconds, and shares are fractions of 1.

A *run* is one operation of a resource, a batch counting as one. A *start delay* is the working time
from when an operation could have started, with its order ready and its resource free, until it did.
A station's *pace* is its usual times of work and of travel to it, and whether it is *prompt*:
whether its resources, as a rule, get on with waiting work.
"""

from dataclasses import dataclass, field

from ocelgen.durations import DAY, HOUR, WEEK


@dataclass(frozen=True)
class WeekSettings:
    """How the open hours of a week are read from the times of events."""

    #: A log shorter than this shows no weekly pattern.
    shortest_log: float = 3 * DAY
    #: Nor do fewer events than this.
    fewest_events: int = 30
    #: The rate of events off shift (overtime, slips in the log), as a share of the rate on shift.
    overtime_rate: float = 0.02
    #: The log-likelihood that each opening or closing must gain.
    edge_cost: float = 6.0
    #: The rate on shift is that within this many quarter hours before and after the events.
    rate_window_bins: int = 12
    #: An opening or closing moves by up to this many quarter hours to its usual time of day...
    most_alignment_bins: int = 3
    #: ...if this many days of the week have it at that time.
    fewest_aligned_days: int = 3
    #: In a log shorter than this, a closed stretch may have been seen only once, as a stoppage is.
    shortest_log_with_repeats: float = 2 * WEEK
    #: It then counts only if this many stretches, itself included, end at the same time of day...
    fewest_like_ends: int = 3
    #: ...to within this many quarter hours.
    like_end_bins: int = 2
    #: Closed hours that touch no shift are opened if work started in this many more of their
    #: quarter hours than it was left waiting in.
    fewest_starts_to_open: int = 6
    #: A shift whose end the log does not show is taken to last this long, in seconds.
    usual_shift: float = 8 * HOUR


@dataclass(frozen=True)
class CalendarSettings:
    """When a resource keeps to shifts, and which resources share them."""

    #: A resource with fewer runs than this gets no calendar.
    fewest_runs: int = 5
    #: A start delay of at least this may be a setup that pushed a start past the end of a shift...
    shortest_setup: float = 60
    #: ...unless it is longer than this.
    longest_setup: float = 3 * HOUR
    #: Such starts are left out, provided that more than this share of all starts remains.
    least_telling_share: float = 0.25
    #: The quantile of the time from ready to start that is taken for travel, and not for waiting.
    travel_quantile: float = 0.1
    #: An operation stood still for a while if it took this many times the median...
    overlong_factor: float = 3
    #: ...and this much longer than the median.
    overlong_excess: float = 3 * HOUR
    #: The share of its supposed time off in which a resource must have left work undone.
    least_undone_share: float = 0.15
    #: Its rate of all starts in that time must be below this share of its mean rate. Blocking,
    #: too, delays starts, and a long spell of it leaves no telling ones.
    most_rate_off_shift: float = 0.5
    #: A station opens by the clock if, of at least so many starts after a long idleness, this share
    #: fall in one minute of the day. Orders that were on their way would come at scattered times.
    fewest_openings: int = 5
    least_share_of_openings: float = 0.3
    #: A resource shares a calendar only if this share of its telling starts falls within it.
    least_share_on_shift: float = 0.95
    #: Among many resources, a few stop at the same hours by chance. So time off of less than this
    #: share of the week needs one of the next two.
    brief_time_off_share: float = 0.2
    #: Either this share of all resources has that time off...
    least_resource_share: float = 0.05
    #: ...or the log is this long.
    shortest_log_for_brief_time_off: float = 6 * WEEK
    #: Work pauses off shift if more than this share of the operations that run past the end of a
    #: shift end within a later one.
    least_pausing_share: float = 0.9
    #: A resource with fewer such operations than this is judged by all that share its calendar.
    fewest_crossings: int = 5


@dataclass(frozen=True)
class ClosureSettings:
    """When a quiet spell of the whole plant is a closure.

    A unit of *activity* is a quarter hour in which a resource starts something.
    """

    #: The activity in a closure (overtime, slips in the log), as a share of the usual.
    overtime_rate: float = 0.02
    #: A quiet spell must gain this log-likelihood, so that chance does not make it...
    least_evidence: float = 8.0
    #: ...and cost this share of a working day, so that ordinary breakdowns do not.
    least_days_lost: float = 0.4
    #: Two are one if no more than this share of a working day's activity lies between them.
    most_days_bridged: float = 0.25
    #: Within this many working days before it, and again after it...
    days_around: float = 3
    #: ...there must be this share of the usual activity.
    least_share_around: float = 0.25
    #: It is taken to be whole days if it is within this much expected activity of them...
    margin: float = 6
    #: ...but at least the first of these shares of a working day, and at most the second.
    margin_days: tuple[float, float] = (0.05, 0.3)
    #: It holds up orders if less than this share of the waits ended that should have...
    most_share_ended: float = 1 / 3
    #: ...and chance would leave so few less often than this.
    held_up_chance: float = 0.01
    #: A station with more resources than this does not break down as one.
    most_resources_down: int = 3
    #: An operation that takes longer than this quantile of its station's has stood still.
    long_operation_quantile: float = 0.95
    #: Work resumed on the hour, as planned work does, if it did within this long after it.
    on_the_hour_s: float = 120
    #: More closures than this that are neither whole days nor end on the hour are breakdowns.
    most_at_odd_hours: int = 2
    #: All resources pause their work in closures if this share of the work under way did.
    least_paused_share: float = 1 / 3
    #: A resource or the releases go on during closures at this share of their usual rate or more.
    working_on_share: float = 0.5
    #: A resource must also show this much activity in them.
    fewest_working_on: int = 10


@dataclass(frozen=True)
class PaceSettings:
    """What counts as usual at a station, and when its resources count as prompt."""

    #: Arrivals count as logged if more than this share of the runs has one.
    logged_share: float = 0.5
    #: Travel is measured after orders of the same type, where no setup can be confused with it, if
    #: this many of those found their resource free.
    fewest_runs_without_changeover: int = 10
    #: The quantile of the waits for a free resource that counts as a long travel time.
    long_travel_quantile: float = 0.9
    #: It is at most this many interquartile ranges above the upper quartile, because the longest
    #: waits may be stops, or nights.
    long_travel_spreads: float = 2
    #: At a prompt station, this share of the start delays is no longer than a mean operation.
    short_delay_share: float = 0.7
    #: Travel is much the same each time: its upper quartile is at most this many times its lower...
    most_travel_quartile_ratio: float = 6
    #: ...or else at most this share of a mean operation.
    short_travel_share_of_work: float = 0.25
    #: A station has a long queue if more than this share of orders waits longer than an operation.
    long_queue_share: float = 0.5
    #: The queue is served in order if this share of starts follows one that was ready earlier...
    in_order_share: float = 0.95
    #: ...among at least this many.
    fewest_starts_in_order: int = 20


@dataclass(frozen=True)
class ClosedLoopSettings:
    """When releases follow completions closely enough to show a limit on work in progress."""

    #: No limit is looked for in a log with fewer completed orders than this.
    fewest_completions: int = 8
    #: Releases count as logged if more than this share of first visits has an arrival.
    logged_share: float = 0.5
    #: How many limits are tried, from the most orders seen in the plant upwards.
    limits_tried: int = 2
    #: The same if releases are not logged. Pallets may then be out of sight, on their way back or
    #: waiting at the first station.
    limits_tried_unlogged: int = 20
    #: If releases are not logged, their distance from a completion may vary by this share of the
    #: mean time between completions.
    unlogged_tolerance: float = 0.1
    #: Releases at a steady pace would follow completions closely without any limit. So those that
    #: keep one distance from each other must be under this share of those that follow a completion.
    most_steady_share: float = 0.8
    #: This many releases must follow their completion.
    fewest_matches: int = 5
    #: If this share of the releases does, there is always an order waiting to be released.
    saturated_share: float = 0.8
    #: If only this share does, the limit is reached now and then. That needs logged releases...
    occasional_share: float = 0.1
    #: ...whose tolerance is under this share of the mean time between completions.
    occasional_tolerance: float = 0.01
    #: The quantile of a first station's start delays that stands for its least gap between runs.
    least_gap_quantile: float = 0.1
    #: A run follows the last back to back if its start delay is within this factor of that gap...
    back_to_back_factor: float = 1.5
    #: ...and that gap is under this share of a mean operation.
    most_gap_share_of_work: float = 0.5
    #: A first station never lacks an order if this share of its runs starts as soon as it can...
    unbroken_share: float = 0.97
    #: ...among at least this many.
    fewest_first_runs: int = 12
    #: No limit was reached then, so the model's is this many times one more than the most seen.
    unreached_limit_factor: int = 2


@dataclass(frozen=True)
class SetupSettings:
    """When start delays show changeovers, or handling before every operation."""

    #: Start delays are compared or fitted only in sets of at least this many.
    fewest_delays: int = 5
    #: A station where no more than this share of runs has a ready time is a first station.
    first_station_ready_share: float = 0.2
    #: There, this quantile of the gaps between runs stands for those with an order waiting.
    least_gap_quantile: float = 0.1
    #: Gaps within this factor of it had an order waiting too...
    short_gap_factor: float = 1.5
    #: ...if they are more than this share of the gaps after a change, or of those after none...
    short_gap_share: float = 0.2
    #: ...or more than this share of all gaps, where nothing changes.
    short_gap_share_without_changes: float = 0.8
    #: The quantile at which start delays after a change are compared with those after none.
    contrast_quantile: float = 0.85
    #: After a change it must be more than this many times as long.
    least_contrast: float = 1.5
    #: A delay is a breakdown or blocking if it is this many interquartile ranges above the upper
    #: quartile...
    outlier_spreads: float = 4
    #: ...and this many times the upper quartile.
    outlier_factor: float = 1.5
    #: A change from one value to another that was seen this often has its own bound for outliers.
    fewest_changes_of_pair: int = 8
    #: Handling comes before nearly every operation: at least this share must start late...
    least_handled_share: float = 0.7
    #: ...and the median delay must be at least this share of a mean operation.
    least_handling_share_of_work: float = 0.002


@dataclass(frozen=True)
class BufferSettings:
    """When orders that come just as a station makes room show that its queue is limited."""

    #: A station is tested only if this many orders came to it from another operation.
    fewest_arrivals: int = 10
    #: This many orders must have come just as it made room.
    fewest_coincidences: int = 5
    #: Two times coincide within this share of a mean operation, or within the log's resolution.
    tolerance_share_of_work: float = 0.002
    #: A station may have no buffer at all if this share of its orders is taken without a wait.
    unqueued_share: float = 0.9
    #: The coincidences are tested against this many times the number that chance would give...
    chance_margin: float = 2
    #: ...at a significance level this many times stricter than `CHANCE`.
    strictness: float = 100
    #: Of the orders that found the station full, this share must have come just as it made room.
    least_coinciding_share: float = 0.7
    #: The limit may be seen exceeded at most this often, as a share of the orders it blocked.
    most_exceeded_share: float = 0.2
    #: If more than this share of blocked orders is freed only by others that were blocked, the
    #: buffers are round a closed loop, and some only look full.
    circular_share: float = 0.8


@dataclass(frozen=True)
class TravelSettings:
    """When what is left of the start delays is travel, or a delay without a cause."""

    #: A time is as good as zero up to this share of a mean operation, or half the log's resolution.
    negligible_share_of_work: float = 0.002
    #: An order had queued if it was taken within this share of its setup time after the resource
    #: came free.
    setup_tolerance: float = 0.25
    #: It had also queued if its resource was off shift for this long just before taking it.
    off_shift_window: float = 60
    #: At a prompt station it had also queued if it was ready this many long travel times too early.
    #: A stop that is not modelled must not turn the whole wait in a queue into travel.
    queued_travel_times: float = 4
    #: A setup of unknown length blurs the travel before it. So visits with a changeover are left
    #: out, if this many others remain.
    fewest_without_changeover: int = 30
    #: Nothing is fitted to fewer times than this.
    fewest_times: int = 3
    #: A long time now and then is a stop or a lost row. The way from a station takes time only if
    #: this share of the orders from there shows some.
    least_share_of_way: float = 0.25
    #: If under this share of a station's visits came by such ways, those that skipped a step are
    #: no evidence: their time may be that of a lost row.
    least_share_to_trust_skips: float = 0.2
    #: A station gets a time only if this share of its visits came by such ways.
    least_share_of_visits: float = 0.05


@dataclass(frozen=True)
class WaitingSettings:
    """A section for each subject."""

    weeks: WeekSettings = field(default_factory=WeekSettings)
    calendars: CalendarSettings = field(default_factory=CalendarSettings)
    closures: ClosureSettings = field(default_factory=ClosureSettings)
    paces: PaceSettings = field(default_factory=PaceSettings)
    closed_loop: ClosedLoopSettings = field(default_factory=ClosedLoopSettings)
    setups: SetupSettings = field(default_factory=SetupSettings)
    buffers: BufferSettings = field(default_factory=BufferSettings)
    travel: TravelSettings = field(default_factory=TravelSettings)


DEFAULT_WAITING = WaitingSettings()
