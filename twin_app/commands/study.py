"""``ocelgen study``: run one of the experiments in `twin_app.studies`, and print its findings."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from twin_app.commands.options import AsJson, Scheduler, Seed
from twin_app.commands.output import make_folder, print_table
from twin_app.commands.runs import simulating
from twin_app.json_output import print_json

#: Each is a module of `twin_app.studies`, with a function ``run(seed) -> Findings``.
STUDIES = (
    "fab-validation",
    "identical-twin",
    "breakdown-recovery",
    "plant-changes",
    "mm2-queue",
    "blocking-line",
    "gg1-grid",
    "closed-line",
    "score-comparison",
    "monitor-trials",
    "fab-forecast",
    "five-machines",
    "repair",
    "whatif-trials",
    "verdict-trials",
    "interval-trials",
)
# These draw everything from one stream of random numbers, so each runs as a single task. The others
# spread their own trials over the workers.
_ONE_PIECE = ("mm2-queue", "blocking-line", "gg1-grid", "score-comparison")


def study(
    name: Annotated[str, Argument(metavar="NAME", help=f"One of: {', '.join(STUDIES)}.")],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="DIR", help="Write its data and figures.")
    ] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Repeat one of the papers' experiments.

    Example: ocelgen study fab-validation -o study
    """
    if name not in STUDIES:
        raise BadParameter(f'there is no study "{name}". There are: {", ".join(STUDIES)}.')
    with simulating(f"Running {name}", scheduler):
        if output:
            make_folder(output)
        from petri_sim import spread

        run = import_module(f"twin_app.studies.{name.replace('-', '_')}").run
        findings = spread(run, [seed])[0] if name in _ONE_PIECE else run(seed)
        files = findings.save(output, name) if output else []
    if as_json:
        return print_json({"study": name, **findings.summary, "files": files})
    print(f"{findings.title}\n")
    print_table(findings.table)
    print(findings.text)
    if files:
        print(f"Wrote {' and '.join(map(str, files))}.")
