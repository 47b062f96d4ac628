"""``ocelgen demo``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import AsJson
from twin_app.commands.output import make_folder, print_json, print_table, working


def demo(
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ] = Path("demo"),
    as_json: AsJson = False,
) -> None:
    """Do the whole job on a built-in wafer fab.

    Runs the fab to get a log, mines a model, simulates new orders, and validates the model on a
    second log that it has not seen.

    Example: ocelgen demo -o demo
    """
    with working("Running the fab, mining it, and validating the model"):
        from ocelgen.model import tables
        from twin_app import scores
        from twin_app.demo import run_demo

        make_folder(output)
        done = run_demo(output)
    if as_json:
        validation, kpis = done.validation.summary(), done.results.summary()
        return print_json({"files": done.files, "validation": validation, "simulation": kpis})
    print("The model, mined from a log of 500 lots:")
    print_table(tables.stations(done.model))
    print("Simulated with 500 new lots:")
    print_table(tables.plant_kpis(done.results.kpis))
    print("Against what the fab really did with those lots:")
    print_table(scores.table(done.validation))
    print(scores.verdict(done.validation))
    print(f"Wrote {', '.join(path.name for path in done.files)} in {output}.")
    print(f"Open {output / 'report.html'} in a browser.")
