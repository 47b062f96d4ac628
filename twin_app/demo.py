"""The work behind ``ocelgen demo``: mine, simulate and validate a built-in wafer fab.

The fab is a simulator from `twin_testbeds`, and stands in for a real plant.
"""

from pathlib import Path
from typing import NamedTuple

import twin_testbeds
from assimilation import Validation, validate
from ocelgen import Model, Results, read_log, simulate
from ocelgen.files import write_text
from ocelgen.generating import generate_with_evidence
from ocelgen.logs.writing import write_table
from twin_app.report import mining_report
from twin_testbeds import FAB

# The orders in each of the fab's two runs.
_LOTS = 500
_FILES = ("log.csv", "model.json", "orders.csv", "simulated.csv", "new_log.csv", "report.html")


class Demo(NamedTuple):
    """What the demo made."""

    model: Model
    results: Results
    validation: Validation
    files: list[Path]


def run_demo(folder: Path) -> Demo:
    """Mine one run of the fab, and validate the model on a second run with other orders.

    Both logs, the model, the orders, their simulation and a report are written to `folder`.
    """
    files = [folder / name for name in _FILES]
    log_file, model_file, orders_file, simulated_file, new_log_file, report_file = files
    write_table(twin_testbeds.run(FAB, FAB.orders(_LOTS, seed=1), seed=1).events, log_file)
    log = read_log(log_file)
    selected = generate_with_evidence(log)
    mined = selected.mined
    mined.model.save(model_file)

    orders = FAB.orders(_LOTS, seed=2)
    write_table(orders, orders_file)
    results = simulate(mined.model, orders_file)
    write_table(results.orders, simulated_file)

    write_table(twin_testbeds.run(FAB, orders, seed=2).events, new_log_file)
    validation = validate(mined.model, read_log(new_log_file))
    write_text(report_file, mining_report(selected, log, unseen=validation))
    return Demo(mined.model, results, validation, files)
