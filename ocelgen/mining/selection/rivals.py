"""The rivals of a model: other explanations of its log, the most promising first.

A rival forms the stations in another way, leaves out a finding, or takes one that mining has only
proposed. Only those are listed that bear on a place where the replay is off, or whose evidence is
in doubt for another reason.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ocelgen.errors import listing
from ocelgen.mining.evidence import BEHAVIOURS, Finding
from ocelgen.mining.pipeline import Mined
from ocelgen.mining.settings.selection import RivalSettings
from ocelgen.model.check import Grouping, Selection
from ocelgen.model.edits.base import draft_with
from ocelgen.model.index import ModelIndex
from ocelgen.plant_model import Model

# These are inferred from waiting that could have another cause, and so lose a tie. The rest, such
# as who shared a batch or left as room was made, the log shows directly.
_INFERRED = ("setups", "breakdowns", "maintenance", "travel")
# Other stages measure without the time that these take, so they cannot be left out at one place.
_ALL_OR_NONE = ("closures", "buffers", "interruptions", "overlap", "closed-loop")
# Without these the log is mined again, so that later stages can explain the same time otherwise.
_MINED_AGAIN = (*_ALL_OR_NONE, *_INFERRED)
# For each behaviour that mining only proposes: what a model has without it and with it, in words,
# and the behaviours whose place it takes.
_PROPOSALS = {
    "hidden-pools": ("Orders that are not ready", "resources that wait unseen", ["delays"]),
    "spare-capacity": ("The slots seen in use", "more slots", []),
}
# A rival's words name at most so many places.
_NAMED = 4


class Misfits(NamedTuple):
    """Where a replay is off: the misfit beyond chance, or 0."""

    by_station: Mapping[str, float]
    whole_plant: float
    #: The stations at which the model's orders wait longer than the log's.
    too_slow: Collection[str]
    #: What a rival must gain to win, unless it wins ties.
    least_gain: float


class Rival(NamedTuple):
    """One change to a model's selection."""

    #: What the model has, and what the rival has instead, in words.
    present: str
    instead: str
    #: What it adds to the selection.
    change: Selection
    #: How far off the replay is at the places that it bears on.
    promise: float
    #: Whether it only takes away an inferred behaviour, so that the simpler model wins a tie.
    wins_ties: bool = False

    @property
    def question(self) -> str:
        """What its replay decides. It is the same whatever else has been decided."""
        return f"{self.present}, or {self.instead}?"

    @property
    def has_other_stations(self) -> bool:
        """Whether it forms the stations in another way."""
        return self.change.stations != Grouping()

    @property
    def needs_mining(self) -> bool:
        """Whether the log must be mined again for it. If not, it only has other findings."""
        return self.has_other_stations or bool(self.change.without)

    @property
    def competes_with_delays(self) -> bool:
        """Whether it gives a cause to waiting that would otherwise become a delay."""
        replaces_delays = any(behaviour == "delays" for behaviour, _ in self.change.left_out)
        return replaces_delays or bool(self.change.stations.own_queue)

    def added_to(self, selection: Selection) -> Selection:
        """Return a selection with this change."""
        stations = selection.stations
        return Selection(
            stations=Grouping(
                by=self.change.stations.by or stations.by,
                one_queue=stations.one_queue + self.change.stations.one_queue,
                own_queue=stations.own_queue + self.change.stations.own_queue,
            ),
            without=selection.without + self.change.without,
            left_out=selection.left_out + self.change.left_out,
            taken=selection.taken + self.change.taken,
        )


class _Suspicion(NamedTuple):
    """What speaks against a behaviour at one place."""

    promise: float
    #: Whether it loses a tie. A misfit somewhere else in the plant is not enough for that.
    must_earn_place: bool


def rivals_of(mined: Mined, off: Misfits, settings: RivalSettings) -> list[list[Rival]]:
    """Return the rivals that are worth a replay, in three lists with the most promising first.

    The first has those with other stations, since every finding rests on the stations. The second
    has those that bear on a whole behaviour, since one cause may be mistaken for it at many places.
    The last has those for one place.
    """
    broad: list[Rival] = []
    narrow: list[Rival] = []
    for behaviour, by_place in _by_behaviour(mined.findings).items():
        if behaviour == "buffers" and _blocks_around_the_loop(mined.model):
            continue
        # A closed loop has no pace of releases that could take the place of its first handling.
        is_doubted = any(finding.rival for findings in by_place.values() for finding in findings)
        if is_doubted and mined.model.releases.is_closed_loop:
            continue
        suspicions = _suspicions(mined.model, behaviour, by_place, off, settings)
        whole = list(_without(behaviour, suspicions))
        each = [_leaving_out(found, suspicions[where]) for where, found in by_place.items()]
        if behaviour in _ALL_OR_NONE:
            broad += whole
        elif len(each) > 1:
            broad += whole
            narrow += each
        elif whole and each[0].instead == "none":  # At one place, the two are the same question.
            broad += whole
        else:
            narrow += each

    # A pool joins stations, and one that loses capacity also shows in the queues of the others.
    crowded = {name: off.by_station[name] for name in off.too_slow if off.by_station[name]}
    for behaviour, misfits in (("hidden-pools", off.by_station), ("spare-capacity", crowded)):
        stations = [name for name in _not_taken(mined, behaviour) if name in misfits]
        broad.append(_taking(behaviour, stations, misfits))
        if len(stations) > 1:
            narrow += [_taking(behaviour, [name], misfits) for name in stations]

    def has_a_chance(rival: Rival) -> bool:
        needed = min(settings.least_promise * off.least_gain, settings.enough_promise)
        return rival.promise > (0 if rival.wins_ties else needed)

    return [
        sorted(filter(has_a_chance, rivals), key=lambda rival: -rival.promise)
        for rivals in (_other_stations(mined, off, settings), broad, narrow)
    ]


def _blocks_around_the_loop(model: Model) -> bool:
    """Return whether a closed loop has a buffer at a first station.

    In the plant, that buffer blocks the last station. In a run the pallet waits at the entry
    instead, so the replay has the wait in the wrong place and cannot judge the buffers.
    """
    first = {move.to for rule in model.entry for move in rule.next}
    return model.releases.is_closed_loop and any(
        station.buffer is not None for station in model.stations if station.name in first
    )


def _other_stations(mined: Mined, off: Misfits, settings: RivalSettings) -> Iterator[Rival]:
    stations = mined.base.stations
    index = ModelIndex(mined.model)

    def misfit_of(resources: list[str]) -> float:
        served = {station.name for name in resources for station in index.stations_of(name)}
        here = sum(off.by_station[name] for name in sorted(served))
        return here + settings.promise_from_afar * off.whole_plant

    for group in stations.queues.refused:
        change = Selection(stations=Grouping(one_queue=(tuple(group),)))
        yield Rival(
            f"A queue each at {listing(group, _NAMED)}", "one queue", change, misfit_of(group)
        )
    for group in stations.queues.assumed:
        change = Selection(stations=Grouping(own_queue=tuple(group)))
        yield Rival(
            f"One queue for {listing(group, _NAMED)}", "a queue each", change, misfit_of(group)
        )

    by = stations.other_reading
    visits_per_resource = len(mined.visits) / len(index.resources)
    if by == "operation" or (by and visits_per_resource >= settings.fewest_visits_per_resource):
        present = "resource" if by == "operation" else "operation"
        change = Selection(stations=Grouping(by=by))
        yield Rival(f"A station for each {present}", f"one for each {by}", change, off.whole_plant)


def _by_behaviour(findings: list[Finding]) -> dict[str, dict[str, list[Finding]]]:
    """Return the findings that can be left out, by behaviour and then by place."""
    grouped: dict[str, dict[str, list[Finding]]] = defaultdict(lambda: defaultdict(list))
    # Delays are calibrated instead, and a proposal has already won its place.
    fixed = {"delays", *(finding.behaviour for finding in findings if finding.is_recorded)}
    for finding in findings:
        if finding.edits and finding.behaviour not in fixed and not finding.is_proposal:
            grouped[finding.behaviour][finding.where].append(finding)
    return grouped


def _suspicions(
    model: Model,
    behaviour: str,
    by_place: Mapping[str, list[Finding]],
    off: Misfits,
    settings: RivalSettings,
) -> dict[str, _Suspicion]:
    """Return for each place of a behaviour what speaks for leaving it out there."""
    misfits = {where: _misfit_at(model, findings, off) for where, findings in by_place.items()}
    if behaviour not in _INFERRED:
        return {
            where: _Suspicion(settings.promise_if_seen * misfit, must_earn_place=False)
            for where, misfit in misfits.items()
        }
    unexplained = model.check.unexplained_share if model.check else 0.0
    doubt = unexplained if unexplained >= settings.much_unexplained else 0.0
    shared = (doubt + settings.promise_from_afar * off.whole_plant) / len(misfits)
    return {
        where: _Suspicion(misfit + shared, must_earn_place=bool(doubt or misfit))
        for where, misfit in misfits.items()
    }


def _misfit_at(model: Model, findings: list[Finding], off: Misfits) -> float:
    """Return the misfit at the stations that findings edit: if at none, that of the whole plant."""
    edited = draft_with(model, (edit for finding in findings for edit in finding.edits))
    # An edit copies what it changes, and nothing else.
    names = [
        before.name
        for before, after in zip(model.stations, edited.stations, strict=True)
        if before is not after
        or any(model.resource(name) is not edited.resource(name) for name in before.resources)
    ]
    return sum(off.by_station[name] for name in names) if names else off.whole_plant


def _without(behaviour: str, suspicions: Mapping[str, _Suspicion]) -> Iterator[Rival]:
    """Yield the rival that lacks a behaviour wherever it is suspect, if that is a broad change."""
    title = BEHAVIOURS[behaviour]
    suspects = [where for where, suspicion in suspicions.items() if suspicion.promise > 0]
    promise = sum(suspicion.promise for suspicion in suspicions.values())
    wins_ties = all(suspicions[where].must_earn_place for where in suspects)
    is_all_suspect = len(suspects) == len(suspicions)
    if behaviour in _ALL_OR_NONE or (behaviour in _MINED_AGAIN and is_all_suspect):
        yield Rival(title, "none", Selection(without=(behaviour,)), promise, wins_ties)
    elif len(suspects) > 1 and behaviour != "calendars":  # Each has its own strong evidence.
        change = Selection(left_out=tuple((behaviour, where) for where in suspects))
        yield Rival(f"{title} at {listing(suspects, _NAMED)}", "none", change, promise, wins_ties)


def _leaving_out(findings: list[Finding], suspicion: _Suspicion) -> Rival:
    """Return the rival that lacks the findings of one behaviour at one place."""
    behaviour, where = findings[0].key
    doubts = [finding.rival for finding in findings if finding.rival]
    return Rival(
        present=f"{BEHAVIOURS[behaviour]} at {where}",
        instead=doubts[0] if doubts else "none",
        change=Selection(left_out=((behaviour, where),)),
        promise=suspicion.promise + len(doubts),
        wins_ties=suspicion.must_earn_place or bool(doubts),
    )


def _not_taken(mined: Mined, behaviour: str) -> list[str]:
    """Return the stations at which a behaviour is proposed, and not yet in the model."""
    taken = {finding.key for finding in mined.findings}
    return [
        finding.where
        for finding in mined.proposed
        if finding.behaviour == behaviour and finding.key not in taken
    ]


def _taking(behaviour: str, stations: Sequence[str], misfits: Mapping[str, float]) -> Rival:
    """Return the rival that takes the proposals of a behaviour at some stations."""
    present, instead, replaced = _PROPOSALS[behaviour]
    change = Selection(
        taken=tuple((behaviour, name) for name in stations),
        left_out=tuple((other, name) for other in replaced for name in stations),
    )
    promise = sum(misfits[name] for name in stations)
    return Rival(f"{present} at {listing(stations, _NAMED)}", instead, change, promise)
