"""The thresholds of ``mining/policies/``."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class DispatchSettings:
    """When a station gets another dispatch rule than first in, first out."""

    #: A station with fewer choices among waiting orders than this is not judged.
    fewest_choices: int = 5
    #: A rule must explain this share of the choices.
    least_explained: float = 0.6
    #: The significance level at which it must explain more than first in, first out.
    chance: float = 1e-3
    #: A rule that is proven at this many stations may be the whole plant's.
    plant_wide_stations: int = 5
    #: It is, if those are also this share of the stations that were judged.
    plant_wide_share: float = 0.5
    #: A station keeps the plant's rule unless its own best rule explains more of its choices, by
    #: over this share of them.
    plant_wide_margin: float = 0.01
    #: It is known which of two orders came first if they are further apart than this many times
    #: the spread of the travel time, beyond what the log's resolution blurs.
    travel_spreads: float = 2.0
    #: Under shortest first: of two mean times within this ratio, the plant may plan with the
    #: longer one as the shorter.
    close_means_ratio: float = 1.1
    #: Their planned times are swapped if the longer went first over this many times as often.
    swap_ratio: int = 4
    #: The longer must also pass that mark by so many choices, so that one or two do not decide.
    swap_margin: int = 2


@dataclass(frozen=True)
class ResourceChoiceSettings:
    """When a station is taken to choose among its free resources by a rule."""

    #: A station with fewer choices among free resources than this is not judged.
    fewest_choices: int = 20
    #: A rule must explain this share of the choices.
    least_explained: float = 0.8
    #: The significance level at which it must explain more than a random choice would.
    chance: float = 1e-3
    #: A random choice gets weights if, at this significance level, some resources are taken more
    #: often than others.
    uneven_chance: float = 0.01


@dataclass(frozen=True)
class StationChoiceSettings:
    """When orders are taken to choose among parallel stations by a rule."""

    #: A next station that gets less than this share of a routing rule's orders is left out.
    least_move_share: float = 0.02
    #: The most stations that count as parallel.
    most_stations: int = 8
    #: A routing rule with fewer moves in the log than this is not judged.
    fewest_moves: int = 10
    #: Taking turns must explain this share of the moves.
    least_in_turn: float = 0.9
    #: Going to the station with fewest orders must explain this share of the moves.
    least_to_shortest_queue: float = 0.8
    #: The significance level at which either must explain more than a random choice would.
    chance: float = 1e-3


@dataclass(frozen=True)
class PoliciesSettings:
    """A section for each kind of decision."""

    dispatch: DispatchSettings = field(default_factory=DispatchSettings)
    resource_choice: ResourceChoiceSettings = field(default_factory=ResourceChoiceSettings)
    station_choice: StationChoiceSettings = field(default_factory=StationChoiceSettings)
