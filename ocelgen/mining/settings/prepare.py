"""The thresholds of ``mining/prepare/``: how stations, route steps and batches are recognised."""

from dataclasses import dataclass, field

from ocelgen.history.trimming import TrimmingSettings


@dataclass(frozen=True)
class SharedQueueSettings:
    """When two resources are taken to share a queue. See ``shared_queues.py``."""

    #: A resource with fewer operations is not tested, and stays a station of its own.
    fewest_operations: int = 5
    #: Two resources are tested if their work is at least so similar, on a scale from 0 to 1.
    similarity_to_test: float = 0.6
    #: From this similarity on they are one station, even if their queues never grew long enough
    #: to tell.
    similarity_to_assume: float = 0.85
    #: Two steps of a re-entrant route may lie between the same neighbours, and are still two. So
    #: the steps at which two resources work must overlap by more than this.
    least_step_overlap: float = 0.1

    #: What an order waits at an idle resource is travel or handling. It was taken at once if its
    #: start delay is within this quantile of those waits.
    prompt_quantile: float = 0.5
    #: An order counts as queueing only once it has waited for longer than this quantile of them.
    travel_quantile: float = 0.8

    #: A waiting order is passed over when the other resource takes a newcomer at once. The count of
    #: that decides if separate queues would give at least so many cases.
    fewest_expected_passes: float = 4
    #: A shared queue then shows at most this share of them.
    most_passes_share: float = 0.3
    #: Where fewer are expected, so many cases refute a shared queue.
    passes_that_refute: int = 2
    #: An Arrive under the resource's own name claims a queue, and only firm evidence undoes that:
    #: so few cases must have a chance below this multiple of `CHANCE`.
    logged_queue_chance_factor: float = 10

    #: The queues are separate if at least so many orders are overtaken on the other resource...
    fewest_overtakes_across: int = 2
    #: ...and so many for each pass that separate queues would give, as a few come from estimated
    #: or rounded times...
    overtakes_per_expected_pass: float = 0.5
    #: ...and over so many times as many as are overtaken on their own.
    overtakes_across_factor: float = 10

    #: Resources that get orders strictly in turn have a queue each. It takes so many orders to say,
    fewest_turns: int = 10
    #: of which more than this share had to queue,
    backed_up_share: float = 0.5
    #: and at least this share went to another resource than the order before.
    alternating_share: float = 0.95


@dataclass(frozen=True)
class StationSettings:
    """How resources are grouped into stations."""

    #: Lost rows can pair an Arrive with an operation somewhere else. So a queue that is named in
    #: under this share of a resource's visits is not believed.
    stray_queue_share: float = 0.02
    #: Resources and operations mix if at least this share of operations is done away from their
    #: usual station, and this share of the stations' work is not their usual operation.
    mixed_work_share: float = 0.15
    #: Stations are resources even so, if an order's last resource makes its next move likelier by
    #: this much, as a mean natural logarithm. Less comes from workers who share a shift.
    least_gain_of_resources: float = 0.4
    #: They are not if over this share of the work is done by resources that see one order only.
    most_one_off_share: float = 0.05
    shared_queues: SharedQueueSettings = field(default_factory=SharedQueueSettings)


@dataclass(frozen=True)
class JumpCosts:
    """What a match with a route pays for a jump. A visit outside the route costs 100."""

    ahead: int
    back: int
    #: Paid on top, for each step that is jumped.
    per_step: int


@dataclass(frozen=True)
class ConsensusSettings:
    """How an order type's route is found from its traces. See ``consensus.py``."""

    #: With fewer whole traces, from release to exit, the route is pieced together from parts.
    fewest_whole_traces: int = 5
    #: The commonest whole trace is the route if at least so many orders have it...
    commonest_trace_orders: int = 3
    #: ...and at least this share of the whole traces.
    commonest_trace_share: float = 0.04
    #: On such a route a jump is rarer than an extra visit, and may go far.
    commonest_trace_costs: JumpCosts = JumpCosts(ahead=105, back=105, per_step=2)

    #: A consensus holds every sampled step, so it is usual to skip a step or two, but not many.
    consensus_costs: JumpCosts = JumpCosts(ahead=0, back=105, per_step=30)
    #: A step belongs to a consensus if at least this share of the orders that pass it take it.
    taken_share: float = 0.04
    #: A step is added to it only if at least so many orders take it.
    fewest_taking: int = 3

    #: A piece is the trace of an order that was under way. It needs at least so many visits.
    shortest_piece: int = 20
    #: With fewer pieces, no route is pieced together.
    fewest_pieces: int = 20
    #: A piece helps to refine the route so far if over this share of its head is on that route.
    fitting_head_share: float = 0.8
    #: A piece may extend the route if at most this share of its head is off that route...
    most_misfit_share: float = 0.2
    #: ...and if it ends at the exit, or adds more steps than this share of a head's length.
    least_extension_share: float = 0.25


@dataclass(frozen=True)
class RouteStepSettings:
    """When visits are numbered by their type's route, and not just counted."""

    #: Above this cost of matching for each visit, in visits outside the route, a type has no route
    #: to speak of. The same limit holds for each order that was under way.
    most_cost_per_visit: float = 0.3
    #: Fewer visits do not tell where in its route an order is whose beginning the log lacks.
    fewest_visits_to_locate: int = 10
    consensus: ConsensusSettings = field(default_factory=ConsensusSettings)


@dataclass(frozen=True)
class RunSettings:
    """When the visits of several orders are one operation of a resource: a batch."""

    #: Their starts, and their ends, lie within this share of the resource's median operation. The
    #: track-in times of one load often differ by seconds.
    together_share: float = 0.01


@dataclass(frozen=True)
class PrepareSettings:
    """A section for each subject, in the order in which they are mined."""

    stations: StationSettings = field(default_factory=StationSettings)
    trimming: TrimmingSettings = field(default_factory=TrimmingSettings)
    route_steps: RouteStepSettings = field(default_factory=RouteStepSettings)
    runs: RunSettings = field(default_factory=RunSettings)
