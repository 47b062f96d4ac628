"""The thresholds of ``mining/capacity/``. Every share is a fraction of 1."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class OverlapSettings:
    """When an early start shows an overlap of operations on one slot, and not a second slot."""

    #: A station needs this many waiting orders that started before the last operation ended...
    fewest_early_starts: int = 10
    #: ...and they must make up this share of its operations.
    least_early_start_share: float = 0.01
    #: If more of those starts than this coincide with an earlier end, that end freed a slot.
    most_share_at_an_end: float = 0.25
    #: The median overlap must be more than this share of the median operation...
    least_share_of_work: float = 0.005
    #: ...and less than this share.
    most_share_of_work: float = 0.6
    #: Overlaps are steady if their lower quartile is at least this share of their median...
    least_quartile_to_median: float = 0.6
    #: ...and their interquartile range is at most this share of the median operation...
    most_spread_to_work: float = 0.25
    #: ...and of that of the orders' waits. If the waits are the steadier, they are travel.
    most_spread_to_waits: float = 0.5
    #: The quantile of the overlaps that stands for the longest.
    longest_quantile: float = 0.99
    #: An overlap of more than this many times the longest is not counted as one.
    outlier_factor: float = 1.5
    #: The quantile that stands for the shortest. It is assumed where no overlap can be seen.
    shortest_quantile: float = 0.01
    #: A distribution is fitted only to this many overlaps that were seen in full.
    fewest_whole_overlaps: int = 5


@dataclass(frozen=True)
class SlotSettings:
    """How the slots of a resource and the batch sizes of a station are read from a log."""

    #: A level that fewer operations than this share reach is taken for a logging error.
    rare_share: float = 0.005
    #: With fewer operations than this, no level is dismissed as rare.
    fewest_operations_to_doubt: int = 50
    #: Operations that overlap by less than this share of their length follow one another.
    handover_share: float = 0.05
    #: On parallel slots, orders can happen to start and end together. They are batches only if at
    #: least this share of the operations has several orders.
    least_batch_share: float = 0.1
    #: Once releases stop, a plant runs short batches to empty itself. Those are left out of the
    #: minimum load, if at least this share of the batches came before.
    least_share_before_run_out: float = 0.25
    #: A batch that loses a row looks one smaller. The share of batches that may do so is this many
    #: times the share of rows that are lost...
    short_batches_per_lost_row: float = 12
    #: ...but no more than this.
    most_short_batch_share: float = 0.15


@dataclass(frozen=True)
class BatchPolicySettings:
    """When the orders of a batch must agree in a field."""

    #: The share of the batches with several orders that must hold only one value of the field.
    least_pure_share: float = 0.98


@dataclass(frozen=True)
class BatchGroupSettings:
    """When steps form groups that share batches with each other and no others."""

    #: A step in fewer batches than this is rare: it joins a group, but does not help to form one.
    fewest_batches_of_step: int = 30
    #: Groups are looked for only if this share of the visits is at steps that are not rare.
    least_common_step_share: float = 0.9
    #: Two steps are linked if this share of the rarer one's batches holds both.
    linked_share: float = 0.05
    #: The share of the batches with several orders that must keep to one group.
    least_pure_share: float = 0.98
    #: Leaving waiting orders behind counts as evidence once this many batches have done so.
    fewest_refusals: int = 5
    #: Steps may just seldom meet. They are kept apart only if this share of the batches with room
    #: left an order behind.
    least_refusal_share: float = 0.05
    #: The quantile of a group's batch sizes that stands for its smallest batch.
    smallest_quantile: float = 0.02
    #: The quantile that stands for its largest.
    largest_quantile: float = 0.99


@dataclass(frozen=True)
class DedicationSettings:
    """When two steps of a route are tied to one resource."""

    #: So many orders must have been seen at both steps...
    fewest_orders: int = 10
    #: ...and this share of them must have had the same resource at both.
    least_faithful_share: float = 0.95
    #: Steps must be this far apart: an order that comes straight back often finds only its own
    #: resource free.
    least_steps_apart: int = 2


@dataclass(frozen=True)
class CapacitySettings:
    """A section for each file."""

    overlaps: OverlapSettings = field(default_factory=OverlapSettings)
    slots: SlotSettings = field(default_factory=SlotSettings)
    batch_policy: BatchPolicySettings = field(default_factory=BatchPolicySettings)
    batch_groups: BatchGroupSettings = field(default_factory=BatchGroupSettings)
    dedication: DedicationSettings = field(default_factory=DedicationSettings)
