"""The thresholds of ``mining/durations/``."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ProcessingTimeSettings:
    """What is left out of the fits of processing times, and what the user is told about them."""

    #: A note names the stations whose times rest on fewer operations than this.
    few_operations: int = 10
    #: Up to this many far too long operations at a station are wild rows, and not its usual work...
    most_wild_rows: int = 2
    #: ...if they multiply the variance of its times by at least this.
    least_wild_variance_ratio: float = 2.0


@dataclass(frozen=True)
class RareProductSettings:
    """When products that have no time of their own are put in classes by how long they take."""

    #: Fewer products than this say too little of how products differ.
    fewest_products: int = 10
    #: A product's other orders must leave at most this share of the squared error for an order...
    most_error_left: float = 0.9
    #: ...and gain this in twice the log-likelihood. Chance gains twice the usual, since two orders
    #: of a product foretell each other.
    least_deviance: float = 32.0
    #: More classes would lengthen the model and gain next to nothing.
    classes: int = 8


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
    rare_products: RareProductSettings = field(default_factory=RareProductSettings)
    scaling: ScalingSettings = field(default_factory=ScalingSettings)
    releases: ReleaseSettings = field(default_factory=ReleaseSettings)
