"""The thresholds of ``mining/durations/``."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ProcessingTimeSettings:
    """What the user is told about the fits of processing times."""

    #: A note names the stations whose times rest on fewer operations than this.
    few_operations: int = 10


@dataclass(frozen=True)
class ScalingSettings:
    """When processing times are taken to grow with a number, such as an order's quantity."""

    #: A station with fewer operations than this is not tested.
    fewest_operations: int = 20
    #: Scaling must leave less than this share of the variance of log times, however large the log.
    most_variance_left: float = 0.95
    #: It must also pass a likelihood-ratio test, by gaining this in twice the log-likelihood.
    least_deviance: float = 16.0


@dataclass(frozen=True)
class ReleaseSettings:
    """When first starts, which stand in for releases that are not logged, count as bunched."""

    #: The long-run spread of gaps is measured over sums of so many in a row.
    gaps_in_window: int = 10
    #: It is measured only if there are this many gaps.
    fewest_gaps: int = 50
    #: Starts are bunched if their long-run spread is below this share of that of single gaps.
    bunched_below: float = 0.8


@dataclass(frozen=True)
class DurationsSettings:
    """A section for each subject."""

    processing_times: ProcessingTimeSettings = field(default_factory=ProcessingTimeSettings)
    scaling: ScalingSettings = field(default_factory=ScalingSettings)
    releases: ReleaseSettings = field(default_factory=ReleaseSettings)
