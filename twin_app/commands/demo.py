"""``ocelgen demo``: show the tool at work on a built-in plant, without any input files.

The work is in `twin_app.demo` and, for ``--live``, in `twin_app.live.demo`.
"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import AsJson
from twin_app.commands.output import make_folder, print_table, working
from twin_app.commands.serve import require_extra
from twin_app.json_output import print_json


def demo(
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ] = Path("demo"),
    live: Annotated[
        bool, Option("--live", help="Watch the live twin take control of a five-machine line.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Do the whole job on a built-in wafer fab.

    Runs the fab to get a log, mines a model, simulates new orders, and validates the model on a
    second log that it has not seen.

    Example: ocelgen demo -o demo
    """
    if live:
        return _live(output, as_json)
    with working("Running the fab, mining it, and validating the model"):
        from ocelgen.views import tables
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
    print_table(scores.figures(done.validation))
    print(scores.verdict(done.validation))
    print(f"Wrote {', '.join(path.name for path in done.files)} in {output}.")
    print(f"Open {output / 'report.html'} in a browser.")


def _live(output: Path, as_json: bool) -> None:
    """Serve the live twin while it controls a simulated line, and print the throughput."""
    require_extra()
    from twin_app.live.demo import SETTINGS, STORY, Line, emptied
    from twin_app.live.service import serving, take_over_process, wait_for

    make_folder(output)
    line, store = Line(), emptied(output / "live-demo.db")
    with take_over_process() as interrupted, serving(store, SETTINGS, control=line) as service:
        print(f"Open {service.url} in a browser.\n{STORY}", file=sys.stderr)
        if not line.run(service.twin, lambda seconds: wait_for(interrupted, seconds)):
            return
        summary = line.summary(service.twin)
        if as_json:
            return print_json({"store": store, **summary})
        print(
            "Parts an hour: {before:.0f} before the change, and {after:.0f} after it. Without the "
            "twin: {after_without_control:.0f}.".format(**summary["parts_per_hour"])
        )
        if sys.stdin.isatty():
            print(f"The dashboard stays at {service.url} until Ctrl-C.")
            wait_for(interrupted)
