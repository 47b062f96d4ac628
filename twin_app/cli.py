"""The ``ocelgen`` command. Each subcommand imports what it needs only when it runs."""

import atexit
import gc
import sys

import typer

from twin_app.commands import (
    assimilate,
    convert,
    demo,
    export,
    generate,
    inspect,
    monitor,
    predict,
    route,
    score,
    serve,
    show,
    simulate,
    study,
    validate,
    whatif,
)
from twin_app.interrupts import stopping_on_interrupt

app = typer.Typer(
    help="Mine a Petri-net simulator from a factory's event log, run it, and validate it.",
    epilog="Example: ocelgen demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    inspect.inspect,
    convert.convert,
    generate.generate,
    show.show,
    simulate.simulate,
    validate.validate,
    score.score,
    monitor.monitor,
    assimilate.assimilate,
    predict.predict,
    route.route,
    whatif.whatif,
    export.export,
    serve.serve,
    study.study,
):
    # The last paragraph of a command's docstring is its example.
    text, _, example = (command.__doc__ or "").rpartition("Example:")
    app.command(help=text.strip(), epilog=f"Example: {example.strip()}")(command)


def main() -> None:
    """Run the command line. A user's mistake ends it with a message and exit status 2."""
    # Speed: at its exit, Python would search every library for garbage, for a fifth of a short run.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # An old console cannot show every name.
    try:
        with stopping_on_interrupt():
            app(prog_name="ocelgen")
    except ValueError as error:
        from ocelgen.errors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
