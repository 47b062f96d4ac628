"""A model as a file for another tool."""

from pathlib import Path
from typing import Literal

from ocelgen.errors import InputError
from ocelgen.exports.dialects import Dialect, check_dialect
from ocelgen.files import PathLike, check_writable, replacing
from ocelgen.plant_model import Model

_PICTURES = (".svg", ".png", ".dot")


def export(
    model: Model,
    path: PathLike,
    *,
    view: Literal["net", "flow"] | None = None,
    dialect: Dialect | None = None,
) -> list[str]:
    """Write a model as its extension says, and return notes on what the file cannot express.

    ``.pnml`` is a Petri net, with parameters in the `dialect` of pm4py (the default) or ProM.
    ``.py`` is a SimPy script. ``.svg``, ``.png`` and ``.dot`` show the net (the default `view`) or
    the flow between stations. See ``docs/exports.md``.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".pnml", ".py", *_PICTURES):
        raise InputError(
            f"{path}: the extension says what to write. Use .pnml, .py, .svg, .png or .dot."
        )
    if view is not None and suffix not in _PICTURES:
        raise InputError(f"{path} is not a picture. Leave out --view.")
    if view not in (None, "net", "flow"):
        raise InputError(f'--view must be "net" or "flow", got "{view}".')
    if dialect is not None and suffix != ".pnml":
        raise InputError(f"{path} is not PNML. Leave out --dialect.")
    check_dialect(dialect or "pm4py")
    check_writable(path)
    # A program that only runs models need not load Graphviz or lxml.
    if suffix == ".pnml":
        from ocelgen.exports.pnml_writing import to_pnml

        content, notes = to_pnml(model, dialect or "pm4py")
    elif suffix == ".py":
        from ocelgen.exports.simpy_script import to_simpy

        script, notes = to_simpy(model)
        content = script.encode()
    else:
        from ocelgen.views.drawings import to_picture

        content, notes = to_picture(model, view or "net", suffix[1:])
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return notes
