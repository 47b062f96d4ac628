"""The thresholds by which the latest part of a log is told from what came before.

How sure a statistical test must be is set in `stats.change_points`, and the tolerances that all
tests of an idle resource share are in `history.idleness`.
"""

from dataclasses import dataclass

from ocelgen.history.idleness import LASTING_LOSS


@dataclass(frozen=True)
class CapacityDrift:
    """When a resource has stopped, come back, been added, or gained or lost slots."""

    #: In an outage, a slot leaves work waiting for more than this many of the resource's mean
    #: operations. What is shorter may be a passing stop.
    outage_operations: float = LASTING_LOSS
    #: It also does so for more than this many times its usual long idleness, which is routine.
    times_usual: float = 3.0
    #: The usual long idleness is the one of this rank from the longest. Those above it may be
    #: outages themselves.
    usual_rank: int = 3
    #: The plant must start this many operations meanwhile, or else all of it is resting.
    starts_elsewhere: int = 8
    #: A resource is new if its station had made this many starts for each resource before it.
    starts_before_new: int = 15
    #: Where this many resources have come back from outages, those are part of the plant.
    routine_returns: int = 8


@dataclass(frozen=True)
class TimeDrift:
    """When a resource has become slower or faster, and which runs then give its times."""

    #: A mean that moves by less than this share is the same. With setups inside operations, the
    #: usual time can move although the mean stays.
    least_change: float = 0.03
    #: Operations of one kind that a fit needs. Until there are so many since a change, older ones
    #: stand in, moved to the new mean: they give the shape, and how the kinds of work compare.
    runs_for_fit: int = 30
    #: Work that takes this many times as long is other work, for which the old cannot stand in.
    #: Where the old was booked as taking no time, the factor has no bound.
    other_work_factor: float = 100.0
    #: Runs of a kind that give its usual time.
    runs_for_level: int = 20
    #: Runs of a rarer kind are no evidence if they lie this many times further from the usual time
    #: than those of common kinds do.
    vaguer: float = 2.0
    #: Long runs in a row are a change if a station's stops would give as many with at most this
    #: chance in a log.
    streak_chance: float = 1e-3
    #: This share of the mean is added to a time before its logarithm is taken, as it may be zero.
    log_offset: float = 0.02
    #: The mean of a kind of work is taken with the times clipped to these quantiles, so that a few
    #: wild ones do not move it.
    clipped_to: tuple[float, float] = (0.05, 0.95)
    #: Runs of a kind that it needs on one resource to have a mean of its own.
    runs_for_mean: int = 3
    #: Kinds of work differ by more than chance if they explain this many variances for each kind,
    #: and `variances_besides` more.
    variances_per_kind: float = 1.5
    #: The part of that bound that does not grow with the number of kinds.
    variances_besides: float = 3.0


@dataclass(frozen=True)
class RouteDrift:
    """When orders have come to go another way from a decision point."""

    #: Moves that make a way established. A decision point needs more than this to be judged.
    established: int = 6
    #: Where routes are fixed, this many orders in a row on a new way are a change.
    in_a_row: int = 2
    #: Routes are fixed if at most this share of the decision points has ever seen a stray move.
    straying: float = 0.03


@dataclass(frozen=True)
class ReleaseDrift:
    """When orders have come to be released at another rate, or in another mix."""

    #: Releases that must follow a change, as the new rate or mix is fitted to them alone.
    fewest_after: int = 8
    #: This share of the mean is added to a gap before its logarithm is taken, as it may be zero.
    log_offset: float = 0.2
    #: Order types come in campaigns if the share of releases that repeat the type before is this
    #: much above chance. Each campaign would look like a new mix.
    campaign_excess: float = 0.2


@dataclass(frozen=True)
class DriftSettings:
    """The thresholds of all the detectors of change within one log."""

    capacity: CapacityDrift = CapacityDrift()
    times: TimeDrift = TimeDrift()
    routes: RouteDrift = RouteDrift()
    releases: ReleaseDrift = ReleaseDrift()


DEFAULT_DRIFT = DriftSettings()
