"""A model as PNML, with its timing in StochasticPetriNet blocks."""

from typing import Any

from lxml import etree

from ocelgen.errors import InputError, listing
from ocelgen.exports.dialects import BLOCK, Dialect, parameters_of
from ocelgen.exports.plain_net import PlainNet, PlainTransition, plain_net
from ocelgen.plant_model import Model
from ocelgen.views.traffic import matched

Element = Any

_NET_TYPE = "http://www.pnml.org/version-2009/grammar/ptnet"


def to_pnml(model: Model, dialect: Dialect) -> tuple[bytes, list[str]]:
    """Return the content of a model's PNML file, and notes on what it lacks."""
    net = plain_net(model)
    notes = net.notes + _timing_notes(model, net, dialect)
    try:
        root = _document(net, dialect, notes)
    except ValueError:
        raise InputError(
            "A name in the model has a control character, which XML cannot hold. Rename it."
        ) from None
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True), notes


def _timing_notes(model: Model, net: PlainNet, dialect: Dialect) -> list[str]:
    durations = [transition.duration for transition in net.transitions if transition.duration]
    lacking = sorted({time.family for time in durations if not parameters_of(time, dialect)})
    notes = []
    if lacking:
        notes.append(
            f"PNML lacks these distributions: {listing(lacking)}. Each is written as a gamma "
            "distribution of the same mean and variance."
        )
    several = [name for name, resource in model.resources.items() if resource.slots > 1]
    several += [f"travel to {station.name}" for station in model.stations if station.travel]
    if several and dialect == "prom":
        notes.append(
            "Under ProM's race policy a transition serves one token at a time, so these take "
            f"longer than in the model: {listing(several, 6)}."
        )
    return notes


def _document(net: PlainNet, dialect: Dialect, notes: list[str]) -> Element:
    root = etree.Element("pnml")
    body = etree.SubElement(root, "net", id="net", type=_NET_TYPE)
    _label(body, "name", "plant")
    if dialect == "prom":  # It looks only at the first block.
        _block(body, BLOCK, "0.2", timeUnit="seconds", executionPolicy="race (enabling memory)")
    _block(body, "ocelgen", "1", dialect=dialect, notes="\n".join(notes))
    page = etree.SubElement(body, "page", id="page")
    ids = {name: f"p{number}" for number, name in enumerate(net.places)}
    for name, tokens in net.places.items():
        place = etree.SubElement(page, "place", id=ids[name])
        _label(place, "name", name)
        if tokens:
            _label(place, "initialMarking", tokens)
    arcs = []
    for number, transition in enumerate(net.transitions):
        node = f"t{number}"
        _describe(etree.SubElement(page, "transition", id=node), transition, dialect)
        arcs += [(ids[name], node, weight) for name, weight in transition.inputs.items()]
        arcs += [(node, ids[name], weight) for name, weight in transition.outputs.items()]
    for number, (source, target, weight) in enumerate(arcs):
        arc = etree.SubElement(page, "arc", id=f"a{number}", source=source, target=target)
        if weight > 1:
            _label(arc, "inscription", weight)
    marking = etree.SubElement(etree.SubElement(body, "finalmarkings"), "marking")
    for name, tokens in net.final_marking().items():
        _label(marking, "place", tokens, idref=ids[name])
    return root


def _describe(element: Element, transition: PlainTransition, dialect: Dialect) -> None:
    """Write a transition's name, timing and visibility into its element."""
    _label(element, "name", transition.name)
    timing = {"distributionType": "IMMEDIATE", "priority": str(transition.priority)}
    if duration := transition.duration:
        written = parameters_of(duration, dialect)
        written = written or parameters_of(matched([(1, 1, duration)]), dialect)
        assert written is not None
        numbers = ";".join(map(repr, written[1]))
        timing = {"distributionType": written[0], "distributionParameters": numbers}
        timing["priority"] = "0"
    invisible = str(not transition.visible).lower()
    _block(element, BLOCK, "0.2", **timing, weight=repr(transition.weight), invisible=invisible)
    if not transition.visible:  # For readers that know nothing of timing.
        etree.SubElement(
            element, "toolspecific", tool="ProM", version="6.4", activity="$invisible$"
        )


def _label(parent: Element, tag: str, value: object, **attributes: str) -> None:
    etree.SubElement(etree.SubElement(parent, tag, **attributes), "text").text = str(value)


def _block(parent: Element, tool: str, version: str, **properties: str) -> None:
    block = etree.SubElement(parent, "toolspecific", tool=tool, version=version)
    for key, value in properties.items():
        etree.SubElement(block, "property", key=key).text = value
