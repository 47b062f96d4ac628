"""``ocelgen export``: write a model as PNML, as a SimPy script or as a picture."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin_app.commands.options import AsJson, ModelFile
from twin_app.commands.output import check_outputs, warn
from twin_app.json_output import print_json


def export(
    model_file: ModelFile,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Its extension gives the format.")
    ],
    view: Annotated[
        Literal["net", "flow"] | None, Option(help="What a picture shows. Default: net.")
    ] = None,
    dialect: Annotated[
        Literal["pm4py", "prom"] | None, Option(help="Who reads the PNML. Default: pm4py.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a model for another tool, and say what that cannot express.

    By extension: .pnml is a Petri net for pm4py or ProM; .py is a stand-alone SimPy script;
    .svg, .png and .dot are pictures of the net or of the flow between stations.

    Example: ocelgen export model.json -o flow.svg --view flow
    """
    import ocelgen

    check_outputs(output, inputs=[model_file])
    notes = ocelgen.export(ocelgen.load_model(model_file), output, view=view, dialect=dialect)
    warn(notes)
    if as_json:
        return print_json({"output": output, "notes": notes})
    print(f"Wrote {output}.")
