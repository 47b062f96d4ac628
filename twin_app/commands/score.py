"""``ocelgen score``: compare two files of numbers by R², KS, DTW and the spectral indicator."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from twin_app.commands.options import AsJson
from twin_app.commands.output import print_table, warn, working
from twin_app.json_output import print_json


def score(
    real: Annotated[Path, Argument(metavar="REAL", help="The plant's values, one a line.")],
    simulated: Annotated[Path, Argument(metavar="SIMULATED", help="The simulator's values.")],
    as_json: AsJson = False,
) -> None:
    """Compare two series of numbers, from any simulator.

    Each score is 1 for equal series. R² and KS ignore the order of the values; DTW and the
    spectral indicator do not, so keep both files in order of time.

    Example: ocelgen score real.txt simulated.txt
    """
    with working("Scoring"):
        from twin_app.series_file import read_series

        (one, notes), (other, more_notes) = read_series(real), read_series(simulated)

        from twin_app.scores import LABELS
        from twin_validators import SCORES

        scores = {name: function(one, other) for name, function in SCORES.items()}
    if len(one) != len(other):
        more_notes.append(
            f"The series have {len(one)} and {len(other)} values. The spectral indicator compares "
            f"the first {min(len(one), len(other))}."
        )
    warn([*notes, *more_notes])
    if as_json:
        return print_json(scores)
    print_table([[LABELS[name] for name in scores], [f"{value:.4g}" for value in scores.values()]])
