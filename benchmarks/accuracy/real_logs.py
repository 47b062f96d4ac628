"""Models of real plants against their later orders: python benchmarks/accuracy/real_logs.py DATA.

Each folder of DATA/real holds `log.parquet`, and `case.json` with the time at which it is cut.
"""

import json
import sys
from pathlib import Path

import ocelgen
from assimilation import validate


def row(folder: Path) -> list[str]:
    cut = json.loads((folder / "case.json").read_text())["cut"]
    log = ocelgen.read_log(folder / "log.parquet")
    model = ocelgen.generate(log.between(until=cut))
    result = validate(model, log.between(since=cut))
    errors = result.figures[result.figures["order_type"].isna()].set_index("figure")["error"]
    return [
        f"`{folder.name}`",
        f"{result.orders:,}",
        *(f"{errors[figure]:+.0%}" for figure in ("mean", "median", "p90", "finished")),
        result.verdict,
        f"{model.check.unexplained_share:.0%}",
    ]


HEADER = ["Log", "Later orders", "Mean", "Median", "90th percentile", "Finished", "Verdict"]
print(f"| {' | '.join(HEADER)} | Unexplained |\n|" + "---|" * (len(HEADER) + 1))
for case in sorted(Path(sys.argv[1], "real").glob("*/case.json")):
    print(f"| {' | '.join(row(case.parent))} |", flush=True)
