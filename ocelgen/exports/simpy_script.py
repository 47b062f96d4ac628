"""A model as a SimPy script: its parameters, set into ``simpy_template.py``."""

from importlib.resources import files
from typing import Any

from ocelgen.exports.omissions import omissions
from ocelgen.logs.times import parse_time, zone_name
from ocelgen.model.layout import lay_out, plain
from ocelgen.model.route_graph import RouteGraph
from ocelgen.plant_model import Model

_KEPT = """share due_in attributes values shares releases gap calendar wip_limit at_first_start
calendars off_shift breakdowns uptime repair when uptime_off_shift repair_off_shift stops pace since
until time_factor choice weights dispatch priority_first batch_min batch_by buffer blocking travel
delay sources setup by after before handling times duration scale intercept slope operations
from_step to_step choose operation advance overlap batch_groups group dedicated interruptions
every_s shutdowns one_at busy_only maintenance every_orders"""
_BEGIN, _END = "# ---- The plant ----\n", "# ---- The simulation ----\n"


def to_simpy(model: Model) -> tuple[str, list[str]]:
    """The script, and notes on what it lacks. A model's texts are in it only as literals."""
    template = files(__package__).joinpath("simpy_template.py").read_text("utf-8")
    notes = omissions(model, _KEPT.split())
    parameters = {**_parameters(model), "LEFT_OUT": notes}
    head, _, rest = template.partition(_BEGIN)
    examples, _, body = rest.partition(_END)
    lines = []
    for line in examples.splitlines():
        name, assigns, _ = line.partition(": Any = ")
        lines.append(f"{name} = {lay_out(parameters[name], repr)}" if assigns else line)
    return head + _BEGIN + "\n".join(lines) + "\n" + _END + body, notes


def _parameters(model: Model) -> dict[str, Any]:
    start, data = model.start_time(), _without_evidence(plain(model))
    for resource in data.get("resources", {}).values():
        for period in (*resource.get("stops", ()), *resource.get("pace", ())):
            for side in period.keys() & {"since", "until"}:
                period[side] = parse_time(period[side], start.tz, side).isoformat()
    for station in data["stations"]:
        for each in (each for each in station.get("shutdowns", ()) if "one_at" in each):
            each["one_at"] = parse_time(each["one_at"], start.tz, "one_at").isoformat()
    work: dict[str, dict[str, list[float]]] = {}
    if by_ratio := [each.name for each in model.stations if each.dispatch == "cr"]:
        graph = RouteGraph(model)
        for kind in model.order_types:
            tables = graph.remaining_work(kind)
            work[kind] = {name: tables[name].tolist() for name in by_ratio if name in tables}
    return {
        "START": start.isoformat(timespec="microseconds" if start.microsecond else "seconds"),
        "TIMEZONE": zone_name(start),
        "ORDER_TYPES": data["order_types"],
        "RELEASES": data.get("releases", {}),
        "ENTRY": data["entry"],
        "CALENDARS": data.get("calendars", {}),
        "RESOURCES": data.get("resources", {}),
        "STATIONS": data["stations"],
        "REMAINING_WORK": work,
    }


def _without_evidence(part: Any) -> Any:
    """Counts of observations are no parameters."""
    if isinstance(part, list):
        return [_without_evidence(each) for each in part]
    if not isinstance(part, dict):
        return part
    # An order type or a resource may be called so too, but its value is not a number.
    counts = ["observations"] if isinstance(part.get("observations"), int) else []
    return {key: _without_evidence(each) for key, each in part.items() if key not in counts}
