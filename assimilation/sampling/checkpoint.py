"""Checkpoints: a zip of JSON and Parquet. Reading one runs no code.

It holds what determines each sample's run, not the engine's arrays, so it outlives their layout.
"""

import io
import json
import zipfile
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from assimilation.sampling.assimilator import Assimilator
from assimilation.sampling.memory import Memory
from assimilation.sampling.samples import Sample
from assimilation.sampling.settings import OWN_FITNESS
from ocelgen import InputError, Model, PlantState
from ocelgen.files import PathLike, replacing, require_file
from ocelgen.logs.times import parse_time, zone_name, zone_named
from ocelgen.model.positions import Position, Way
from ocelgen.model.state import Wear
from twin_validators import Score

FORMAT, VERSION = "ocelgen-checkpoint", 1
_INDEX = "checkpoint.json"

Kind = TypeVar("Kind", bound=Assimilator)
Tables = dict[str, pd.DataFrame]


def write_checkpoint(assimilator: Assimilator, path: PathLike, more: Tables | None = None) -> None:
    """`more` tables are stored with it."""
    own, population = assimilator, assimilator._populations[0]
    document = {
        "format": FORMAT,
        "version": VERSION,
        "settings": asdict(own._settings),
        "zone": own.now and zone_name(own.now),
        "now": own.now,
        "since": own._since,
        "scored": population.now,
        "period": own._period,
        "steps": population.steps,
        "told": own._told,
        "medians": own._medians,
        "usual": own._memory.usual,
        "samples": [_plain(each) for each in population.samples],
    }
    tables = {
        "events": own._memory.events,
        "observations": own._supplied,
        "releases": population.releases,
    }
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(_INDEX, json.dumps(document, default=_as_json))
        for name, table in (tables | (more or {})).items():
            if table is not None:
                file.writestr(f"{name}.parquet", table.to_parquet(index=False))


def read_checkpoint(kind: type[Kind], path: PathLike, fitness: Score | None) -> tuple[Kind, Tables]:
    """The assimilator, and any further tables."""
    source = require_file(path)
    try:
        with zipfile.ZipFile(source) as file:
            document = json.loads(file.read(_INDEX))
            if document["format"] == FORMAT and document["version"] != VERSION:
                raise InputError(
                    f"{source} has version {document['version']}, and this ocelgen reads version "
                    f"{VERSION}. If a newer ocelgen wrote it, upgrade."
                )
            tables = {
                name.removesuffix(".parquet"): pd.read_parquet(io.BytesIO(file.read(name)))
                for name in file.namelist()
                if name != _INDEX
            }
        if document["settings"]["fitness"] == OWN_FITNESS and fitness is None:
            raise InputError(
                f"{source} was made with a fitness function of your own. Give it again."
            )
        return _restored(kind, document, tables, fitness), tables
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, OSError):
        raise InputError(
            f"{source} is not a checkpoint, or is damaged. Start without it."
        ) from None


def _as_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value.isoformat()


def _plain(sample: Sample) -> dict[str, Any]:
    keys = {name: getattr(sample, name) for name in Sample.__dataclass_fields__}
    if state := sample.state:
        positions = [p._asdict() | {"ways": [w._asdict() for w in p.ways]} for p in state.positions]
        keys["state"] = vars(state) | {"positions": positions, "turns": list(state.turns.items())}
        keys["state"]["further_turns"] = list(state.further_turns.items())
    return keys | {"model": json.loads(sample.model.to_json())}


def _restored(
    kind: type[Kind], document: dict[str, Any], tables: Tables, fitness: Score | None
) -> Kind:
    def time(text: str | None) -> Any:
        return text and parse_time(text, zone_named(document["zone"]), "checkpoint")

    settings = document["settings"]
    own = kind(**settings | {"fitness": fitness or settings["fitness"]})
    population = own._populations[0]
    own.now, population.now = time(document["now"]), time(document["scored"])
    own._since = time(document.get("since"))
    own._period, population.steps, own._medians = (
        document[key] for key in ("period", "steps", "medians")
    )
    own._told = {key: time(text) for key, text in document["told"].items()}
    own._memory = Memory(tables.pop("events", None))
    own._memory.usual = document["usual"]
    own._supplied, population.releases = tables.pop("observations", None), tables.pop("releases")
    for keys in document["samples"]:
        state = keys["state"] and _state(keys["state"], time(keys["start"]))
        model, measured = Model.model_validate(keys["model"]), keys.pop("measured")
        sample = Sample(**keys | {"model": model, "start": time(keys["start"]), "state": state})
        sample.advance(time(document["scored"]), population.releases, 0)
        sample.measured = np.array(measured).reshape(-1, 2)
        population.samples.append(sample)
    return own


def _state(keys: dict[str, Any], at: pd.Timestamp) -> PlantState:
    for each in keys["positions"]:
        each["ways"] = [Way(**way) for way in each["ways"]]
    positions = [Position(**each) for each in keys["positions"]]
    wear = {
        name: {int(every): Wear(*each) for every, each in kinds.items()}
        for name, kinds in keys.get("wear", {}).items()
    }
    keys.update(at=at, positions=positions, turns=dict(keys["turns"]), wear=wear)
    keys["further_turns"] = dict(keys.get("further_turns", ()))
    return PlantState(**keys)
