"""A net from a PNML file. Entities are never expanded, and nothing is fetched."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from ocelgen.durations import DAY, HOUR, WEEK
from ocelgen.errors import InputError
from ocelgen.exports import dialects
from ocelgen.exports.dialects import BLOCK, Dialect
from ocelgen.exports.policies import Policy, StochasticTransition, add_transitions
from ocelgen.files import PathLike, require_file
from ocelgen.logs.limits import check_size
from petri_sim import Net, NetError

Element = Any

# No marking or arc may have more tokens than this.
_MOST_TOKENS = 1_000_000
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0}
_SECONDS |= {"minutes": 60.0, "hours": HOUR, "days": DAY, "weeks": WEEK, "years": 365 * DAY}
_POLICIES: dict[str, Policy] = {
    "race (enabling memory)": "race",
    "global preselection": "preselection",
}


def read_pnml(
    path: PathLike, *, dialect: Dialect | None = None, policy: Policy | None = None
) -> Net:
    """Read a place/transition net, to run with `petri_sim.Simulation`.

    `dialect` says whose meaning the distributions' parameters have, and `policy` how timed
    transitions compete, where the file does not. See ``docs/exports.md``.
    """
    if dialect is not None:
        dialects.check_dialect(dialect)
    if policy not in (None, "race", "preselection"):
        raise InputError(f'The policy must be "race" or "preselection", got "{policy}".')
    file = _File(require_file(path))
    dialect = dialect or file.dialect()
    net = Net(["round"])
    transitions = file.transitions(dialect or "prom")
    try:
        for name, tokens in file.places().items():
            net.place(name, tokens)
        add_transitions(net, transitions, policy or file.policy(dialect))
    except NetError as error:
        raise InputError(f"{file.path}: {error} Rename it.") from None
    return net


class _File:
    """A parsed PNML file. Whatever in it cannot run raises an `InputError` with its line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.net = self._parse()
        self.settings = _properties(self.net, BLOCK)
        self.nodes: dict[str, Element] = {}
        for node in self._find("place", "transition", "referencePlace", "referenceTransition"):
            if node.get("id") is None or self.nodes.setdefault(node.get("id"), node) is not node:
                raise self._fault(node, "its id is missing or used twice. Give each node its own")
        self.names = self._names("place") | self._names("transition")

    def _parse(self) -> Element:
        from lxml import etree

        check_size(self.path.stat().st_size, str(self.path))
        parser = etree.XMLParser(
            resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
        )
        try:
            root = etree.fromstring(self.path.read_bytes().lstrip(b" \t\r\n"), parser)
        except etree.XMLSyntaxError as error:
            raise InputError(
                f"{self.path}, line {error.lineno}: broken XML ({error.msg}). Export it again."
            ) from None
        doctype = root.getroottree().docinfo.internalDTD
        if doctype is not None and doctype.entities():
            raise InputError(
                f"{self.path} declares XML entities, which are never expanded. Delete its DOCTYPE."
            )
        nets = root.findall("{*}net")
        if len(nets) != 1:
            raise InputError(f"{self.path} holds {len(nets)} PNML nets. Give a file with one.")
        if coloured := nets[0].xpath(".//*[starts-with(local-name(), 'hl')]"):
            raise self._fault(coloured[0], "the net is coloured. Unfold it into a plain net")
        return nets[0]

    def _find(self, *tags: str) -> list[Element]:
        found = self.net.iter(*(f"{{*}}{tag}" for tag in tags))
        return [node for node in found if _tag(node.getparent()) in ("net", "page")]

    def _fault(self, element: Element, what: str) -> InputError:
        return InputError(f"{self.path}, line {element.sourceline}: {what}.")

    def _names(self, tag: str) -> dict[str, str]:
        """By id: the name, with the id after it if others have that name too."""
        names = {node.get("id"): _text(node, "name") or node.get("id") for node in self._find(tag)}
        uses = Counter(names.values())
        return {key: name if uses[name] == 1 else f"{name} ({key})" for key, name in names.items()}

    def _count(self, element: Element, tag: str, least: int) -> int:
        # PIPE puts the kind of token before the number.
        text = (_text(element, tag) or str(least)).removeprefix("Default,")
        if not (text.isdecimal() and least <= float(text) <= _MOST_TOKENS):
            what = f'{tag} is "{text[:40]}". Write a whole number from {least} to {_MOST_TOKENS}'
            raise self._fault(element, what)
        return int(text)

    def places(self) -> dict[str, int]:
        """Return the tokens that each place starts with, by its name."""
        places = {
            self.names[place.get("id")]: self._count(place, "initialMarking", 0)
            for place in self._find("place")
        }
        if not places or sum(places.values()) > _MOST_TOKENS:
            raise self._fault(self.net, f"a net needs a place, and at most {_MOST_TOKENS} tokens")
        return places

    def _timing(self, element: Element) -> tuple[str, list[float]]:
        block = _properties(element, BLOCK)
        kind = block.get("distributionType", "IMMEDIATE").upper()
        texts = block.get("distributionParameters", "").split(";") if kind != "IMMEDIATE" else []
        return kind, [self._number(element, text) for text in texts if text.strip()]

    def _number(self, element: Element, text: str) -> float:
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise self._fault(element, f'"{text[:40]}" is not a number. Write it as 1.5')

    def dialect(self) -> Dialect | None:
        """Return the dialect that the file is written in, or None if it makes no difference."""
        stated = _properties(self.net, "ocelgen").get("dialect")
        if stated in ("pm4py", "prom"):
            return "pm4py" if stated == "pm4py" else "prom"
        if self.settings:  # pm4py writes no block for the net as a whole.
            return "prom"
        timings = {transition: self._timing(transition) for transition in self._find("transition")}
        for timing in timings.values():
            if shown := dialects.dialect_shown_by(*timing):
                return shown
        for element, (kind, _) in timings.items():
            if kind in dialects.AMBIGUOUS:
                raise self._fault(
                    element,
                    f"pm4py and ProM read the parameters of {kind} differently, and the file does "
                    'not say which wrote it. Pass dialect="pm4py" or dialect="prom"',
                )
        return None

    def policy(self, dialect: Dialect | None) -> Policy:
        """Return the policy that the file states, or else that of the tool that wrote it."""
        stated = self.settings.get("executionPolicy", "").lower()
        if stated and stated not in _POLICIES:
            what = f'the policy "{stated}" cannot run. Pass policy="race" or policy="preselection"'
            raise self._fault(self.net, what)
        return _POLICIES.get(stated, "preselection" if dialect == "pm4py" else "race")

    def transitions(self, dialect: Dialect) -> list[StochasticTransition]:
        """Return the transitions, each with its arcs."""
        found = {
            transition.get("id"): self._transition(transition, dialect)
            for transition in self._find("transition")
        }
        for arc in self._find("arc"):
            source = self._end(arc, "source")
            target = self._end(arc, "target")
            if (source in found) == (target in found):
                raise self._fault(arc, "an arc must join a place and a transition. Correct it")
            kind = _arc_type(arc)
            if kind not in ("normal", "inhibitor") or (source in found and kind != "normal"):
                raise self._fault(arc, f'an arc of type "{kind}" cannot run here. Replace it')
            weight = self._count(arc, "inscription", 1)
            if source in found:
                found[source].outputs[self.names[target]] += weight
            elif kind == "normal":
                found[target].inputs[self.names[source]] += weight
            else:
                found[target].inhibitors[self.names[source]] = weight
        return list(found.values())

    def _end(self, arc: Element, side: str) -> str:
        """Return the id of the place or transition at one end of an arc."""
        key = arc.get(side)
        for _ in self.nodes:  # A node on another page stands here as a reference.
            if key in self.names:
                return key
            key = self.nodes[key].get("ref") if key in self.nodes else None
            if key is None:
                break
        raise self._fault(arc, f'there is no {side} "{arc.get(side)}". Correct the arc')

    def _transition(self, element: Element, dialect: Dialect) -> StochasticTransition:
        if element.get("guard", "").strip().lower() not in ("", "true"):
            raise self._fault(element, "a guard on data cannot run here. Remove it")
        block = _properties(element, BLOCK)
        kind, parameters = self._timing(element)
        delay = None
        if kind != "IMMEDIATE":
            try:
                delay = dialects.delay_from(kind, parameters, dialect)
            except (ValueError, ArithmeticError, NetError) as error:
                what = f"{kind} cannot be drawn: {str(error).rstrip('.')}. Correct or replace it"
                raise self._fault(element, what) from None
            delay *= _SECONDS.get(self.settings.get("timeUnit", "").lower(), 1.0)
        priority = self._number(element, block.get("priority") or "1")
        weight = self._number(element, block.get("weight") or "1")
        if weight < 0:
            raise self._fault(element, "the weight is negative. Give one of 0 or more")
        return StochasticTransition(self.names[element.get("id")], delay, priority, weight)


def _arc_type(arc: Element) -> str:
    """Return an arc's type, which tools write in three ways."""
    if written := _text(arc, "arctype"):
        return written
    marked = arc.find("{*}type")
    if marked is not None:
        return marked.get("value", "normal")
    return arc.get("type", "normal")


def _tag(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _text(element: Element, tag: str) -> str:
    texts = (element.findtext(f"{{*}}{tag}/{{*}}{inner}") for inner in ("text", "value"))
    return next(filter(None, texts), "").strip()


def _properties(element: Element, tool: str) -> dict[str, str]:
    """Return the properties in an element's blocks for one tool."""
    blocks = [block for block in element.findall("{*}toolspecific") if block.get("tool") == tool]
    return {entry.get("key"): (entry.text or "").strip() for block in blocks for entry in block}
