"""A model as a SimPy script: its parameters, set into ``simpy_template.py``."""

from datetime import tzinfo
from importlib.resources import files
from typing import Any

from ocelgen.exports.omissions import omissions
from ocelgen.model.closures import ends_of
from ocelgen.model.layout import lay_out, plain
from ocelgen.model.route_graph import RouteGraph
from ocelgen.plant_model import Model
from ocelgen.times import parse_time, zone_name

# The keys of the model file that the script reads.
_KEPT = """share due_in attributes values shares releases gap calendar wip_limit at_first_start
calendars off_shift breakdowns uptime repair when uptime_off_shift repair_off_shift stops pace since
until time_factor choice weights dispatch priority_first batch_min batch_by buffer blocking travel
delay sources setup by after before handling times duration scale intercept slope operations
from_step to_step choose operation advance overlap batch_groups group dedicated interruptions
every_s shutdowns one_at busy_only maintenance every_orders closures during_closures"""
# The keys that hold a time on the calendar.
_TIMES = ("since", "until", "one_at")
_BEGIN = "# ---- The plant ----\n"
_END = "# ---- The simulation ----\n"


def to_simpy(model: Model) -> tuple[str, list[str]]:
    """Return the script, and notes on what it lacks. A model's texts are in it only as literals."""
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
    """Return the value of each constant in the script. They have the keys of the model file."""
    start = model.start_time()
    data = _without_evidence(plain(model))
    for owner in (*data.get("resources", {}).values(), *data["stations"]):
        _spell_out_zones(owner, start.tz)
    return {
        "START": start.isoformat(timespec="microseconds" if start.microsecond else "seconds"),
        "TIMEZONE": zone_name(start),
        "ORDER_TYPES": data["order_types"],
        "RELEASES": data.get("releases", {}),
        "ENTRY": data["entry"],
        "CALENDARS": data.get("calendars", {}),
        "CLOSURES": [
            {"since": since.isoformat(), "until": until.isoformat()}
            for since, until in sorted(map(ends_of, model.closures))
        ],
        "RESOURCES": data.get("resources", {}),
        "STATIONS": data["stations"],
        "REMAINING_WORK": _remaining_work(model),
    }


def _spell_out_zones(owner: dict[str, Any], zone: tzinfo | None) -> None:
    """Put the times in the lists of a resource or station into the plant's zone, in place."""
    lists = [value for value in owner.values() if isinstance(value, list)]
    parts = [part for items in lists for part in items if isinstance(part, dict)]
    for part in parts:
        for key in part.keys() & _TIMES:
            part[key] = parse_time(part[key], zone, key).isoformat()


def _remaining_work(model: Model) -> dict[str, dict[str, list[float]]]:
    """Return the work to come by order type, station and step, where a critical ratio needs it."""
    stations = [station.name for station in model.stations if station.dispatch == "cr"]
    if not stations:
        return {}
    graph = RouteGraph(model)
    work = {}
    for order_type in model.order_types:
        tables = graph.remaining_work(order_type)
        work[order_type] = {name: tables[name].tolist() for name in stations if name in tables}
    return work


def _without_evidence(part: Any) -> Any:
    """Return plain data without its counts of observations, which are no parameters."""
    if isinstance(part, list):
        return [_without_evidence(item) for item in part]
    if not isinstance(part, dict):
        return part
    # An order type or a resource may be called so too, but its value is not a number.
    counts = ["observations"] if isinstance(part.get("observations"), int) else []
    return {key: _without_evidence(item) for key, item in part.items() if key not in counts}
