"""The rivals of a model: other explanations of its log, the most promising first.

A rival forms the stations in another way, or leaves out a finding. Only those are proposed that
bear on a place where the replay is off. The exception is a finding whose evidence has another
explanation by its nature: it must always earn its place.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from ocelgen.errors import listing
from ocelgen.mining.evidence import BEHAVIOURS, Finding
from ocelgen.mining.pipeline import Mined
from ocelgen.model.check import Selection
from ocelgen.model.edits.base import EditError, draft_with
from ocelgen.model.index import ModelIndex
from ocelgen.plant_model import Model

# Other stages measure without the time that these take, so only mining again can leave them out.
_MINED_AGAIN = ("calendars", "closures", "buffers", "interruptions", "overlap", "closed-loop")
# These are inferred from waiting that could have another cause, and so lose a tie. The rest, such
# as who shared a batch or went first, the log shows directly.
_INFERRED = ("setups", "breakdowns", "maintenance", "buffers", "travel")
# So they are the likelier to be wrong, and the rest are tried later.
_PROMISE_IF_SEEN = 0.2
# Where this share of the orders' time has no cause, idleness is weak evidence of any cause.
_MUCH_UNEXPLAINED = 0.05
# Stations by resource are tried only if the mean resource has so many visits to learn from.
_FEWEST_VISITS = 20
# Calibration adjusts these, and the others say what a station or a route is.
_NEVER_LEFT_OUT = ("delays", "hidden-pools", "spare-capacity", "shared-resources", "rework", "attributes")
# For each behaviour that mining only proposes: what the model has without it and with it, in
# words, and the behaviours whose place it takes.
_PROPOSALS = {
    "hidden-pools": ("Orders that are not ready", "resources that wait for something unseen", ["delays"]),
    "spare-capacity": ("The slots seen in use", "more slots", []),
}
# A rival's words name at most so many resources.
_NAMED = 4


class Rival(NamedTuple):
    """One change to a model's selection."""

    #: What the model has, and what the rival has instead, in words.
    present: str
    instead: str
    selection: Selection
    #: How far off the replay is at the places that it bears on.
    promise: float
    #: Whether the log must be mined again for it. If not, it only leaves out findings.
    needs_mining: bool
    #: Whether it only takes away an inferred behaviour, so that the simpler model wins a tie.
    wins_ties: bool

    @property
    def question(self) -> str:
        """What its replay decides. It is the same whatever else has been decided."""
        return f"{self.present}, or {self.instead}?"


def rivals_of(
    mined: Mined, selection: Selection, off: Mapping[str | None, float], too_slow: Collection[str]
) -> list[list[Rival]]:
    """Return the rivals that are worth a replay in two lists, each with the most promising first.

    `off` has the misfit beyond chance by station, and under None that of the whole plant. At the
    stations that are `too_slow`, the model's orders wait longer than the log's.

    The first list has the rivals with other stations, since every finding rests on the stations.
    """
    # A pool joins stations, and one that loses capacity also shows in the queues of the others.
    everywhere = {name: misfit for name, misfit in off.items() if name}
    crowded = {name: off[name] for name in too_slow if off[name]}
    others = [
        *_leaving_out(mined, selection, off),
        *_taking(mined, selection, "hidden-pools", everywhere),
        *_taking(mined, selection, "spare-capacity", crowded),
    ]
    stations = [rival for rival in _other_stations(mined, selection, off) if rival.promise > 0]
    others = [rival for rival in others if rival.promise > 0]
    return [sorted(rivals, key=lambda rival: -rival.promise) for rivals in (stations, others)]


def _other_stations(
    mined: Mined, selection: Selection, off: Mapping[str | None, float]
) -> Iterator[Rival]:
    stations = mined.base.stations
    grouping = selection.stations
    index = ModelIndex(mined.model)

    def rival(present: str, instead: str, promise: float, **keys: object) -> Rival:
        changed = selection.model_copy(update={"stations": grouping.model_copy(update=keys)})
        return Rival(present, instead, changed, promise, needs_mining=True, wins_ties=False)

    def promise_of(resources: list[str]) -> float:
        served = {station.name for name in resources for station in index.stations_of(name)}
        return sum(off[name] for name in sorted(served))

    for group in stations.queues.refused:
        names = listing(group, _NAMED)
        groups = (*grouping.one_queue, tuple(group))
        yield rival(f"A queue each at {names}", "one queue", promise_of(group), one_queue=groups)
    for group in stations.queues.assumed:
        names = listing(group, _NAMED)
        apart = (*grouping.own_queue, *group)
        yield rival(f"One queue for {names}", "a queue each", promise_of(group), own_queue=apart)
    by = stations.other_reading
    is_too_thin = by == "resource" and len(mined.visits) < _FEWEST_VISITS * len(index.resources)
    if by and grouping.by is None and not is_too_thin:
        present = "resource" if by == "operation" else "operation"
        yield rival(f"A station for each {present}", f"one for each {by}", off[None], by=by)


def _leaving_out(
    mined: Mined, selection: Selection, off: Mapping[str | None, float]
) -> Iterator[Rival]:
    """Yield a rival for each behaviour that was found, and one for each of its places."""
    by_behaviour: dict[str, dict[str, list[Finding]]] = defaultdict(lambda: defaultdict(list))
    for finding in mined.findings:
        if finding.behaviour not in _NEVER_LEFT_OUT and finding.edits:
            by_behaviour[finding.behaviour][finding.where].append(finding)

    unexplained = mined.model.check.unexplained_share if mined.model.check else 0.0
    for behaviour, by_place in by_behaviour.items():
        title = BEHAVIOURS[behaviour]
        promises = {
            where: _promise(mined.model, findings, off) for where, findings in by_place.items()
        }
        if behaviour not in _INFERRED:
            promises = {where: _PROMISE_IF_SEEN * promise for where, promise in promises.items()}
        elif unexplained >= _MUCH_UNEXPLAINED:
            doubt = unexplained / len(promises)
            promises = {where: promise + doubt for where, promise in promises.items()}
        suspects = [where for where, promise in promises.items() if promise > 0]
        # Mining again gives later stages the chance to explain the same stops in another way.
        is_all_wrong = behaviour in _INFERRED and behaviour != "travel" and len(suspects) == len(by_place)
        if behaviour in _MINED_AGAIN or is_all_wrong:
            changed = selection.model_copy(update={"without": (*selection.without, behaviour)})
            promise = sum(promises.values())
            yield Rival(title, "none", changed, promise, True, wins_ties=behaviour in _INFERRED)
        if behaviour in _MINED_AGAIN:
            continue
        # One cause may be mistaken for this behaviour at many places, and replays are few.
        groups = [suspects] if len(suspects) > 1 and not is_all_wrong else []
        for places in (*groups, *([where] for where in by_place)):
            doubts = [found.rival for where in places for found in by_place[where] if found.rival]
            keys = [(behaviour, where) for where in places]
            yield Rival(
                present=f"{title} at {listing(places, _NAMED)}",
                instead=doubts[0] if doubts else "none",
                selection=selection.model_copy(update={"left_out": (*selection.left_out, *keys)}),
                promise=sum(promises[where] for where in places) + len(doubts),
                needs_mining=False,
                wins_ties=behaviour in _INFERRED,
            )


def _taking(
    mined: Mined, selection: Selection, behaviour: str, off: Mapping[str, float]
) -> Iterator[Rival]:
    """Yield a rival for all the proposals of a behaviour at these stations, and one for each."""
    present, instead, replaced = _PROPOSALS[behaviour]
    stations = [
        finding.where
        for finding in mined.proposed
        if finding.behaviour == behaviour
        and finding.where in off
        and finding.key not in selection.taken
    ]
    groups = [stations] if len(stations) > 1 else []
    for places in (*groups, *([name] for name in stations)):
        taken = (*selection.taken, *((behaviour, name) for name in places))
        left_out = (*selection.left_out, *((other, name) for other in replaced for name in places))
        yield Rival(
            present=f"{present} at {listing(places, _NAMED)}",
            instead=instead,
            selection=selection.model_copy(update={"taken": taken, "left_out": left_out}),
            promise=sum(off[name] for name in places),
            needs_mining=False,
            wins_ties=False,
        )


def _promise(model: Model, findings: Iterable[Finding], off: Mapping[str | None, float]) -> float:
    """Return the misfit at the stations that findings edit: if at none, that of the whole plant."""
    try:
        edited = draft_with(model, (edit for finding in findings for edit in finding.edits))
    except EditError:
        return off[None]
    # An edit copies what it changes, and nothing else.
    names = [
        before.name
        for before, after in zip(model.stations, edited.stations, strict=True)
        if before is not after
        or any(model.resource(name) is not edited.resource(name) for name in before.resources)
    ]
    return sum(off[name] for name in names) if names else off[None]
