"""The thresholds of ``mining/routes/``: which moves between stations become routing rules."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class DiscoverySettings:
    """Which moves between stations are dropped as noise."""

    #: The Heuristics Miner's own pre-cleaning threshold, which the paper's method uses.
    paper_noise: float = 0.05
    #: That drops rare skips and rework, which are real, so the default method has none.
    noise: float = 0.0


@dataclass(frozen=True)
class LikeProductSettings:
    """Which products learn their routes together."""

    #: A product with more whole orders than this shows its own rework well enough.
    most_orders: int = 30
    #: With fewer rare products than this, there is little to borrow.
    fewest_products: int = 10
    #: A loop that recurs in a smaller share of a product's other orders is no part of its route.
    most_recurrence: float = 0.5
    #: Where two orders of a product have the same route less often than this, one order says too
    #: little about its product to put that in a group.
    least_agreement: float = 0.8


@dataclass(frozen=True)
class RoutingSettings:
    """How much evidence a routing rule needs. See `Routing.agreement`."""

    #: From this agreement on, orders are taken to follow fixed routes.
    fixed_routes_agreement: float = 0.9
    #: With fixed routes a single order proves a rule. The freer they are, the more it takes: a
    #: tree's caution (the evidence that a split needs) is this times the disagreement, up to 1.
    caution_per_disagreement: float = 5
    #: So few orders on a way do not make it a new route that none has yet finished.
    most_stray_orders: int = 2
    #: A plant with so many products is likely to get new ones, which need rules of their own.
    many_products: int = 20


@dataclass(frozen=True)
class MemorySettings:
    """When a routing rule gets cases, by the past or the attributes of its orders."""

    #: The latest orders, which no tree has seen, make up this share and are the test.
    held_out_share: float = 1 / 3
    #: With fewer orders under a rule, that test could show nothing.
    fewest_orders: int = 30
    #: The held-out orders must gain by so many standard errors. The tree has already shown that
    #: the earlier ones do, so this need only confirm it.
    least_score: float = 1.645
    #: A case rests on at least so many moves.
    fewest_moves: int = 10
    #: A rule has at most so many cases, so that a person can still read them.
    most_cases: int = 12
    #: Speed: a rule with more moves than this is learned from an even sample of them.
    most_moves: int = 20_000
    #: With fewer products than this, the rules themselves tell them apart.
    fewest_products: int = 10


@dataclass(frozen=True)
class RoutesSettings:
    """A section for each stage."""

    discovery: DiscoverySettings = field(default_factory=DiscoverySettings)
    like_products: LikeProductSettings = field(default_factory=LikeProductSettings)
    routing: RoutingSettings = field(default_factory=RoutingSettings)
    memory: MemorySettings = field(default_factory=MemorySettings)
