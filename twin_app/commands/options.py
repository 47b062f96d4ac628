"""Arguments and flags that several commands share.

Most are annotated types, which a command uses as in ``seed: Seed = 0``. The many flags for reading
a log come together, from the decorator `reads_log`.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from ocelgen import EventLog

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write an HTML report.")]
Method = Annotated[
    str, Option(metavar="default|paper", help="`paper` uses only the steps of Tan et al. 2023.")
]
Replications = Annotated[int, Option(min=1, metavar="R", help="Independent runs.")]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same results.")]
Workers = Annotated[int | None, Option(min=1, metavar="W", help="Threads. Default: one a core.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://127.0.0.1:8786."),
]
GivenModel = Annotated[
    Path | None, Option(metavar="MODEL", help="A model file. Default: mined from the log so far.")
]
Update = Annotated[
    bool, Option("--update/--no-update", help="Whether --model takes on what the log shows anew.")
]
StateTime = Annotated[
    str | None, Option(metavar="TIME", help="Of that state. Default: the log's last event.")
]
UpdateFromLog = Annotated[
    bool, Option(help="With --from, take what the log shows to have changed into the model.")
]
Count = Annotated[
    int | None,
    Option(
        metavar="N", help="Release this many of the model's own. Default: 1000, or enough to fill."
    ),
]
ReleaseFor = Annotated[
    str | None, Option(metavar="D", help="Release the model's own for this long, such as 30d.")
]
WarmUp = Annotated[
    str | None,
    Option(metavar="D", help="Leave this out of the KPIs, such as 5d or 0. Default: it is found."),
]
Columns = Annotated[
    list[str] | None,
    Option(metavar="FIELD=NAME", help="The column that holds a field. Repeatable."),
]
EventWords = Annotated[
    list[str] | None,
    Option(metavar="WORD=CLASS", help="A word for Arrive, Produce, Route or Other. Repeatable."),
]
TimeUnit = Annotated[
    str | None,
    Option(metavar="UNIT", help="Of times that are numbers: ms, s, m, h, d, excel ..."),
]
Zone = Annotated[str | None, Option(metavar="ZONE", help="The plant's zone, such as Europe/Rome.")]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/2026.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Of text that is not Unicode, such as cp1250.")
]

#: Reads the log that the command was given. See `reads_log`.
LogReader = Callable[[], "EventLog"]
_FromLog = Annotated[
    list[Path] | None,
    Option("--from", metavar="LOG", help="Start from the plant's state in this log. Repeatable."),
]
#: The parameters under which commands take the files that they write.
_OUTPUTS = ("output", "report", "simulated_log", "save_model")


def _read_log(
    log: Annotated[
        list[Path], Argument(metavar="LOG...", help="An event log, in one or more files.")
    ],
    column: Columns = None,
    event: EventWords = None,
    table: Annotated[
        str | None, Option(metavar="NAME", help="The table or sheet that holds the log.")
    ] = None,
    order_table: Annotated[
        Path | None, Option(metavar="FILE", help="A table of the orders' types and attributes.")
    ] = None,
    order_object: Annotated[
        str | None, Option(metavar="TYPE", help="The OCEL object type of the orders.")
    ] = None,
    time_unit: TimeUnit = None,
    timezone: Zone = None,
    dayfirst: DayFirst = None,
    encoding: Encoding = None,
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help="Count unreadable rows instead of stopping.")
    ] = False,
    estimate_starts: Annotated[
        bool, Option("--estimate-starts", help="For a log that has completions only.")
    ] = False,
    since: Annotated[str | None, Option(metavar="TIME", help="Cut off what came before.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Cut off what came after.")] = None,
) -> "EventLog":
    """Return the log. `reads_log` copies these parameters into each command that reads one."""
    from ocelgen import read_log

    return read_log(
        log,
        columns=pairs(column, "--column"),
        events=pairs(event, "--event"),
        table=table,
        order_table=order_table,
        order_object=order_object,
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
        estimate_starts=estimate_starts,
        time_unit=time_unit,
        timezone=timezone,
        dayfirst=dayfirst,
        since=since,
        until=until,
    )


def reads_log(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `read` by the LOG argument and the flags for reading it.

    The command is then called with a function as `read`, and ``read()`` returns the `EventLog`. If
    `read` defaults to None, the log is optional: it is given with ``--from``, and without that
    `read` is None.
    """
    reading = inspect.signature(_read_log).parameters
    argument, *flags = reading.values()
    own = inspect.signature(command).parameters.values()
    if any(each.name == "read" and each.default is None for each in own):
        argument = argument.replace(annotation=_FromLog, default=None)
    parameters = [*(argument if each.name == "read" else each for each in own), *flags]

    @functools.wraps(command)
    def with_log(**given: Any) -> None:
        settings = {name: given.pop(name) for name in reading}
        _keep_apart([*(settings["log"] or ()), settings["order_table"]], given)
        command(read=(lambda: _read_log(**settings)) if settings["log"] else None, **given)

    # Typer builds the command line from the signature. Keyword-only parameters may come in any
    # order, with or without defaults.
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    with_log.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    with_log.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_log


def _keep_apart(inputs: list[Path | None], given: dict[str, Any]) -> None:
    """Fail if a file of the log is also something that the command writes."""
    from ocelgen.errors import InputError

    read = {path.resolve() for path in inputs if path}
    for name, path in given.items():
        if name in _OUTPUTS and isinstance(path, Path) and path.resolve() in read:
            raise InputError(
                f"{path} is named twice, and would be overwritten. Choose another name."
            )


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    """Return a repeated flag's KEY=VALUE items as a dict. One without "=" is a usage error."""
    for item in items or ():
        if "=" not in item:
            raise typer.BadParameter(f'"{item}" has no "=" in it.', param_hint=flag)
    return dict(item.split("=", 1) for item in items or ())
