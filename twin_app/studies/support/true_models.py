"""Translate a simulated plant of `twin_testbeds` into a `Model` with its true parameters.

No log or mining is involved, so a study can ask how a model fares that is known to be right. A
`Plant` gives its times in minutes, and a `Model` in seconds.
"""

from typing import Any

from ocelgen import Model
from twin_testbeds import START, Plant, Station

Data = dict[str, Any]

_MINUTE = 60.0
_SHIFT = "shift"
# The coefficients of variation with which the testbeds draw setups and repairs.
_SETUP_CV, _REPAIR_CV = 0.1, 0.5


def true_model(plant: Plant) -> Model:
    """Return the model that has the plant's true parameters.

    Simulate it with orders that bring their due date and priority, as the plant's own do.
    """
    gap = plant.gap * _MINUTE
    return Model.model_validate(
        {
            "start": START,
            "order_types": {kind: {"share": share} for kind, share in plant.mix.items()},
            "releases": {"gap": {"family": "gamma", "mean_s": gap, "sd_s": plant.gap_cv * gap}},
            "entry": [
                *({"order_types": [k], "next": [{"to": r[0]}]} for k, r in plant.routes.items()),
                {"next": [{"to": plant.stations[0].name}]},
            ],
            "calendars": {_SHIFT: [_hours(*plant.shift)]} if plant.shift else {},
            "resources": {
                name: _resource(plant, station)
                for station in plant.stations
                for name in _machines(station)
            },
            "stations": [_station(plant, station) for station in plant.stations],
        }
    )


def _lognormal(minutes: float, cv: float) -> Data:
    if cv == 0:
        return {"family": "constant", "value_s": minutes * _MINUTE}
    return {"family": "lognormal", "mean_s": minutes * _MINUTE, "sd_s": cv * minutes * _MINUTE}


def _hours(opens: float, closes: float) -> str:
    times = ("{:02}:{:02}".format(*divmod(round(60 * hour), 60)) for hour in (opens, closes))
    return f"Mon-Fri {'-'.join(times)}"


def _machines(station: Station) -> list[str]:
    if station.machines == 1:
        return [station.name]
    return [f"{station.name}.{number}" for number in range(1, station.machines + 1)]


def _resource(plant: Plant, station: Station) -> Data:
    resource: Data = {}
    if plant.shift:
        resource.update(calendar=_SHIFT, off_shift="pause" if plant.pauses else "run_on")
    if station.failure:
        uptime, repair = station.failure
        resource["breakdowns"] = {
            "uptime": {"family": "exponential", "mean_s": uptime * _MINUTE},
            "repair": _lognormal(repair, _REPAIR_CV),
            "when": "before_operation" if station.fails_on_demand else "between_operations",
            "uptime_off_shift": True,
            "repair_off_shift": True,
        }
    return resource


def _station(plant: Plant, station: Station) -> Data:
    times = [
        {"order_types": [kind], "duration": _lognormal(station.mean_for(kind), station.cv)}
        for kind in plant.mix
    ]
    routing = [
        {
            "order_types": [kind],
            "from_step": at + 1,
            "to_step": at + 1,
            "next": _moves(plant, kind, at),
        }
        for kind, route in plant.routes.items()
        for at, name in enumerate(route)
        if name == station.name
    ]
    keys: Data = {
        "name": station.name,
        "resources": _machines(station),
        "dispatch": station.rule.lstrip("-"),
        "priority_first": "high" if station.rule.startswith("-") else "low",
        "batch_min": station.batch[0],
        "batch_max": station.batch[1],
        "batch_by": ["order_type"] if station.batch_by_type else [],
        "buffer": station.buffer,
        "blocking": "before_service" if station.blocks_before else "after_service",
        "times": [*times[:-1], {"duration": times[-1]["duration"]}],
        "routing": [*routing, {"next": [{"to": None}]}],
    }
    if station.setup:
        keys["setup"] = {"times": [{"duration": _lognormal(station.setup, _SETUP_CV)}]}
    if station.travel:
        keys["travel"] = [
            {"sources": [None], "duration": _lognormal(0, 0)},
            {"duration": _lognormal(station.travel, station.travel_cv)},
        ]
    return keys


def _moves(plant: Plant, kind: str, at: int) -> list[Data]:
    """Return the moves from position `at` of an order type's route, with their chances.

    They are rework, scrap, or the next step that is not skipped. A move to None leaves the plant.
    """
    route = plant.routes[kind]
    rework, back = plant.rework.get(route[at], (0.0, 0))
    scrap = (1 - rework) * plant.scrap.get(route[at], 0.0)
    chances = [(max(at - back, 0), rework), (len(route), scrap)]
    left = 1 - rework - scrap
    for step in range(at + 1, len(route) + 1):
        skipped = plant.skip.get(route[step], 0.0) if step < len(route) else 0.0
        chances.append((step, left * (1 - skipped)))
        left *= skipped
    return [
        {"to": route[step] if step < len(route) else None, "share": chance, "advance": step - at}
        for step, chance in chances
        if chance > 0
    ]
