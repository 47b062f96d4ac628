"""Checkpoints of an assimilation: a zip of JSON and Parquet. Reading one runs no code.

It holds what determines each sample's run, not the engine's arrays, so it outlives their layout.
Reading it runs each sample again from its start.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant. A sample is one of those candidate models, with its simulation
that runs beside the plant.
"""

import io
import json
import zipfile
from dataclasses import asdict, fields
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.sampling.loop_state import LoopState
from assimilation.sampling.memory import Memory
from assimilation.sampling.samples import Sample
from assimilation.sampling.settings import OWN_FITNESS, checked_settings
from ocelgen import InputError, Model, PlantState
from ocelgen.files import PathLike, replacing, require_file
from ocelgen.times import parse_time, zone_name, zone_named
from ocelgen.toolkit import Position, Way, Wear
from twin_validators import Score

FORMAT = "ocelgen-checkpoint"
VERSION = 1
# The one member of the zip that is not a table.
_INDEX = "checkpoint.json"

Tables = dict[str, pd.DataFrame]
Document = dict[str, Any]


class Checkpoint(NamedTuple):
    """What a checkpoint holds."""

    state: LoopState
    #: The further tables that were stored with it, by name.
    tables: Tables


def write_checkpoint(state: LoopState, path: PathLike, more: Tables | None = None) -> None:
    """Write the state, and `more` tables with it. A file at `path` is replaced only on success."""
    population = state.population
    document = {
        "format": FORMAT,
        "version": VERSION,
        "settings": asdict(state.settings),
        "zone": state.now and zone_name(state.now),
        "now": state.now,
        "since": state.history_since,
        "scored": population.now,
        "period": state.period,
        "steps": population.steps,
        "told": state.told,
        "medians": state.median_scores,
        "usual": state.memory.usual,
        "samples": [_sample_document(sample) for sample in population.samples],
    }
    tables = {
        "events": state.memory.events,
        "observations": state.observations,
        "releases": population.releases,
        **(more or {}),
    }
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(_INDEX, json.dumps(document, default=_as_json))
        for name, table in tables.items():
            if table is not None:
                file.writestr(f"{name}.parquet", table.to_parquet(index=False))


def read_checkpoint(path: PathLike, fitness: Score | None) -> Checkpoint:
    """Return what a checkpoint holds, or raise `InputError` if it is damaged or too new.

    A `fitness` replaces the stored one. It is needed if that was a function of the user's.
    """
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
        return _restored(document, tables, fitness or document["settings"]["fitness"])
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, OSError):
        raise InputError(
            f"{source} is not a checkpoint, or is damaged. Start without it."
        ) from None


def _restored(document: Document, tables: Tables, fitness: str | Score) -> Checkpoint:
    """Return the state, which takes its own tables out of `tables`, and the rest of those."""
    zone = zone_named(document["zone"])
    settings = checked_settings(**document["settings"] | {"fitness": fitness})
    state = LoopState.initial(settings, fitness)
    state.now = _time(document["now"], zone)
    state.history_since = _time(document.get("since"), zone)
    state.period = document["period"]
    state.median_scores = document["medians"]
    state.told = {key: _time(text, zone) for key, text in document["told"].items()}
    state.memory = Memory(tables.pop("events", None), document["usual"])
    state.observations = tables.pop("observations", None)

    population = state.population
    population.now = _time(document["scored"], zone)
    population.steps = document["steps"]
    population.releases = tables.pop("releases")
    for keys in document["samples"]:
        sample = _sample_from(keys, zone)
        # This brings its simulation to where it was. What it had measured, some of which it may
        # have inherited, is taken as stored.
        sample.advance(population.now, population.releases, window=0)
        sample.measured = np.array(keys["measured"]).reshape(-1, 2)
        population.samples.append(sample)
    return Checkpoint(state, tables)


def _sample_document(sample: Sample) -> Document:
    keys = {field.name: getattr(sample, field.name) for field in fields(sample)}
    keys["model"] = json.loads(sample.model.to_json())
    if sample.state:
        keys["state"] = _state_document(sample.state)
    return keys


def _sample_from(document: Document, zone: tzinfo | None) -> Sample:
    """Return a sample that has not run, and so has measured nothing."""
    keys = dict(document)
    del keys["measured"]
    keys["model"] = Model.model_validate(keys["model"])
    keys["start"] = _time(keys["start"], zone)
    if keys["state"]:
        keys["state"] = _state_from(keys["state"], at=keys["start"])
    return Sample(**keys)


def _state_document(state: PlantState) -> Document:
    keys = dict(vars(state))
    keys["positions"] = [
        position._asdict() | {"ways": [way._asdict() for way in position.ways]}
        for position in state.positions
    ]
    # These are stored as pairs, because their key for the entry is None, which JSON cannot hold.
    keys["turns"] = list(state.turns.items())
    keys["further_turns"] = list(state.further_turns.items())
    return keys


def _state_from(document: Document, at: pd.Timestamp) -> PlantState:
    """Return a plant's state. `wear` and `further_turns` are optional in version 1."""
    keys = dict(document, at=at)
    keys["positions"] = [
        Position(**position | {"ways": [Way(**way) for way in position["ways"]]})
        for position in document["positions"]
    ]
    keys["wear"] = {
        resource: {int(every_orders): Wear(*wear) for every_orders, wear in by_interval.items()}
        for resource, by_interval in document.get("wear", {}).items()
    }
    keys["turns"] = dict(document["turns"])
    keys["further_turns"] = dict(document.get("further_turns", ()))
    return PlantState(**keys)


def _time(text: str | None, zone: tzinfo | None) -> Any:
    """Return a stored time in the plant's zone, or None for none."""
    return parse_time(text, zone, "checkpoint") if text else None


def _as_json(value: Any) -> Any:
    """Return an array, a NumPy number or a time as something that JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat()
