"""``ocelgen assimilate``: step through a log, and keep a model up to date with the plant.

Several candidate models, called samples, are scored at each step. The command writes their scores,
notes on what changed, the best model, a report, and a checkpoint to resume from.
"""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from twin_app.commands.options import AsJson, LogReader, Seed, reads_log
from twin_app.commands.output import check_outputs, make_folder, print_table, warn, working
from twin_app.json_output import print_json


@reads_log
def assimilate(
    read: LogReader,
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder for the results.")
    ] = Path("assimilation"),
    period: Annotated[
        str | None,
        Option(metavar="D", help="The usual time between steps. Default: 2h, more if large."),
    ] = None,
    window: Annotated[str, Option(metavar="D", help="How far back samples are scored.")] = "3d",
    samples: Annotated[int, Option(min=1, metavar="N", help="How many are kept.")] = 10,
    fitness: Annotated[
        str, Option(metavar="r2|dtw|spectral", help="How cycle times are compared.")
    ] = "r2",
    method: Annotated[
        str, Option(metavar="default|paper", help="`paper` is Algorithm 1 of Tan et al. 2023.")
    ] = "default",
    observations: Annotated[
        Path | None, Option(metavar="FILE", help="A table of time, cycle_time_s to score against.")
    ] = None,
    until_converged: Annotated[
        float | None,
        Option(metavar="X", min=0, help="Stop once the median score moves less in ten steps."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on from the checkpoint in the folder, if there is one.")
    ] = False,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Follow a changing plant through its log, keeping the models that match it best.

    Example: ocelgen assimilate log.csv --period 2h --window 3d -o followed
    """
    with working("Assimilating") as show:
        import assimilation
        from assimilation.sampling.settings import usual_period
        from ocelgen.drift.between_models.sentences import in_brief
        from ocelgen.files import write_text
        from ocelgen.logs.writing import write_table
        from ocelgen.screening.screen import screen
        from twin_app.report.samples import assimilation_report

        log, settings = (
            read(),
            dict[str, Any](
                window=window,
                samples=samples,
                fitness=fitness,
                method=method,
                seed=seed,
            ),
        )
        screened = screen(log)
        # Bad settings fail before the folder is made.
        assimilation.Assimilator(**settings, period=period or usual_period(screened, window))
        make_folder(output)
        names = ("steps.csv", "notes.csv", "best.json", "report.html", "checkpoint.zip")
        steps, notes, best, report, checkpoint = files = [output / name for name in names]
        check_outputs(*files, inputs=[log.reading.source, observations])
        result = assimilation.assimilate(
            log,
            **settings,
            period=period,
            observations=observations,
            until_converged=until_converged,
            checkpoint=checkpoint,
            resume=resume,
            on_step=lambda _, step: show(f"Assimilating, at {step.time:%Y-%m-%d %H:%M}"),
        )
        write_table(result.steps, steps)
        write_table(result.notes, notes)
        result.best.save(best)
        write_text(report, assimilation_report(result, screened, fitness))
    warn(screened.reading.screened or ())
    summary = result.summary()
    if as_json:
        return print_json({**summary, "files": [each for each in files if each.exists()]})
    if changes := summary["changes"]:
        print_table(
            [
                ["Time", "What changed"],
                *(
                    [each["time"][:19], in_brief(each["words"].split("; "))]
                    for each in changes[-15:]
                ),
            ]
        )
    stopped = " and converged" * result.converged
    score = summary["score"]
    verdict = "has too few cycle times to score" if math.isnan(score) else f"scores {score:.3f}"
    print(f"{summary['steps']} steps{stopped}; the best model {verdict}.")
    print(f"Wrote {best}, {steps}, {notes} and {report}.")
