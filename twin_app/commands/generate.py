"""``ocelgen generate``: mine a model file from an event log, with an HTML report if asked."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import AsJson, LogReader, Method, Report, reads_log
from twin_app.commands.output import check_outputs, print_table, warn, working
from twin_app.json_output import print_json


@reads_log
def generate(
    read: LogReader,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")
    ] = Path("model.json"),
    method: Method = "default",
    without: Annotated[
        list[str] | None,
        Option(metavar="BEHAVIOUR", help="Do not look for it, such as breakdowns. Repeatable."),
    ] = None,
    states: Annotated[
        Path | None, Option(metavar="FILE", help="A table of machine states, for breakdowns.")
    ] = None,
    latest: Annotated[
        bool, Option("--latest", help="The plant as it is at the log's end, after any changes.")
    ] = False,
    quick: Annotated[
        bool, Option("--quick", help="Skip the replays: no selection, backtest or verdict.")
    ] = False,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Mine a model from a log, let replays of that log choose it, and say how good it is.

    Example: ocelgen generate log.csv -o model.json --report report.html
    """
    with working("Reading") as show:
        from ocelgen.files import write_text
        from ocelgen.generating import generate_with_evidence
        from ocelgen.views import quality, tables

        log = read()
        check_outputs(output, report, inputs=[log.reading.source, states])
        selected = generate_with_evidence(
            log,
            method=method,
            without=without or (),
            states=states,
            latest=latest,
            quick=quick,
            progress=show,
        )
        mined = selected.mined
    if report:
        with working("Validating, for the report"):
            from twin_app.report import mining_report

            write_text(report, mining_report(selected, log))
    mined.model.save(output)
    warn(mined.model.notes)
    if as_json:
        return print_json({"model": output, "fitness": mined.flow.fitness, **mined.model.summary()})
    print_table(tables.stations(mined.model))
    unchecked = ["The model was not checked. Run `ocelgen validate` on it."]
    print(*(quality.sentences(mined.model) or unchecked), sep="\n")
    print(f"Wrote {output}{f' and {report}' * bool(report)}.")
