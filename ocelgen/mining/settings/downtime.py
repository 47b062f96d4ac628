"""The thresholds of ``mining/downtime/``."""

from dataclasses import dataclass, field

from ocelgen.durations import DAY


@dataclass(frozen=True)
class BreakdownSettings:
    """When stops are modelled as breakdowns, and in which form."""

    #: Stops that are inferred from idleness are modelled only if there are this many. One is
    #: enough if a table of machine states lists it.
    fewest_inferred_stops: int = 3
    #: The resources of a station get a fit each if chance would make their numbers of stops so
    #: unequal less often than this.
    unequal_counts_chance: float = 0.01
    #: A resource that is back within this many seconds of the start of its shift was ready when
    #: the shift began.
    at_opening_s: float = 300.0
    #: How many seconds before the end of a stop are searched for the start of a shift.
    opening_search_s: float = 900.0
    #: A stretch of time holds a break if more than this many seconds of it are off shift.
    shortest_break_s: float = 1.0
    #: Repairs go on off shift unless the resource is still down after this share of the breaks
    #: that its stops may have spanned.
    still_down_share: float = 0.75
    #: Failures interrupt operations if more than this share of the lost time lies inside them.
    in_operation_share: float = 0.5
    #: Uptime runs on off shift if the stops that follow a break are more than this share of those
    #: that would then be expected.
    after_break_share: float = 0.6
    #: With fewer uptimes than this, their shape is not tested and stays exponential.
    fewest_uptimes: int = 5
    #: Uptimes get a distribution of their own if a Kolmogorov-Smirnov test rejects the
    #: exponential at this level.
    not_exponential_chance: float = 0.01


@dataclass(frozen=True)
class MaintenanceSettings:
    """When stops are taken to come after every so many orders."""

    #: The most kinds of maintenance that one station can have.
    most_kinds: int = 4
    #: The fewest orders from one maintenance to the next.
    shortest_interval: int = 3
    #: The significance level for every kind after the first. Where one is proven, a larger service
    #: needs little more evidence: else it would count as a failure.
    further_kind_chance: float = 0.2
    #: Each stop is compared with so many that follow it, as others may lie between two of a kind.
    stops_ahead: int = 6
    #: So many of the commonest distances between stops are tried as the interval.
    commonest_distances: int = 2
    #: A distance may span up to so many intervals, as a stop that kept no order waiting is unseen.
    most_intervals_in_distance: int = 3
    #: For a service that each resource had once, these quantiles of the resources' longest
    #: stretches without it are tried as the interval.
    seen_once_quantiles: tuple[float, ...] = (0.5, 0.75, 1.0)
    #: The log odds from which the evidence for such a service starts.
    seen_once_log_odds: float = -1.0
    #: This quantile of the lengths of a kind's stops counts as a short one.
    short_stop_quantile: float = 0.1
    #: A pause may be of that kind if it lasts this share of a short stop.
    share_of_short_stop: float = 0.8
    #: Two stops that are less than so many intervals apart have no missed one between them.
    consecutive_within: float = 1.5
    #: Stops go by the count if their distances vary, in orders, by less than this share of what
    #: they vary in time. Both are measured as coefficients of variation.
    steadier_than_clock: float = 0.7


@dataclass(frozen=True)
class HeldUpSettings:
    """When a station's very long operations are taken to have been held up by stops."""

    #: With fewer long operations than this, they stay among the processing times.
    fewest_operations: int = 5
    #: If more than this share of them follow another, they are a slow resource or a slow period.
    most_in_a_row_share: float = 0.25


@dataclass(frozen=True)
class ShutdownSettings:
    """When operations that were held up together show a stop of their whole station."""

    #: A shutdown holds up at least so many operations.
    fewest_operations: int = 3
    #: It also holds up at least this share of the operations under way.
    share_under_way: float = 0.7
    #: It began at this quantile of their starts, since all were under way by then.
    begin_quantile: float = 0.9
    #: An operation that lost this many times the median of the others had failed as well.
    failed_as_well: float = 1.6
    #: A resource went on working if it started an operation in this first share of a shutdown.
    early_share: float = 0.6
    #: Stops that differ in length by less than this share are like each other.
    like_length: float = 0.3
    #: The significance level for shutdowns like another station's, which need less evidence.
    like_chance: float = 0.02
    #: Those must hold up more than this share of the operations under way when they are due.
    like_share_under_way: float = 0.5


@dataclass(frozen=True)
class PeriodSettings:
    """When a station's shutdowns are taken to recur at a fixed period."""

    #: So many shutdowns at equal gaps prove a period of any length.
    fewest_shutdowns: int = 4
    #: They must also be this share of all the station's shutdowns.
    least_share: float = 0.5
    #: Gaps are equal if they differ by this share at most.
    gap_tolerance: float = 0.06
    #: A chain of equal gaps starts with one of the first so many shutdowns, and goes on with one
    #: of the next so many. Those that it passes over have other causes.
    chain_starts: int = 3
    #: A chain of n runs through the whole log if the log is shorter than n and so many periods.
    spare_periods: float = 1.5
    #: The periods at which maintenance is commonly planned, in days.
    usual_periods_days: tuple[int, ...] = (7, 14, 30, 91, 182, 365)
    #: A mean gap is a usual period if it differs from one by less than this share.
    usual_period_tolerance: float = 0.03
    #: So many stations that each stopped once, at different times, are keeping to a plan.
    fewest_staggered: int = 3
    #: Shutdowns began at different times if more than this share of their length lies between.
    staggered_by: float = 0.5


@dataclass(frozen=True)
class AbsenceSettings:
    """When a stop of one resource is a dated absence, and no breakdown.

    Lengths are time on shift, scaled so that a week of shifts counts as a week.
    """

    #: An absence is at least this many times as long as each breakdown of the resource.
    times_the_rest: float = 5
    #: It lasts at least this long...
    shortest: float = 2 * DAY
    #: ...if the resource has no more absences than this. More of them are a habit...
    most_brief: int = 2
    #: ...unless each lasts this long, as no repair does as a rule.
    shortest_of_many: float = 6 * DAY
    #: With more absences than this in the log, coming and going is how the plant works.
    most_in_plant: int = 8


@dataclass(frozen=True)
class DowntimeSettings:
    """A section for each kind of stop."""

    absences: AbsenceSettings = field(default_factory=AbsenceSettings)
    breakdowns: BreakdownSettings = field(default_factory=BreakdownSettings)
    maintenance: MaintenanceSettings = field(default_factory=MaintenanceSettings)
    held_up: HeldUpSettings = field(default_factory=HeldUpSettings)
    shutdowns: ShutdownSettings = field(default_factory=ShutdownSettings)
    periods: PeriodSettings = field(default_factory=PeriodSettings)
