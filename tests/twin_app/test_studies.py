"""Each study at a fraction of its size. `make studies` runs them whole."""

import json
from pathlib import Path

from twin_app.studies import fab_validation


def test_fab_validation_puts_the_model_beside_the_true_plant(cli, monkeypatch):
    monkeypatch.setattr(fab_validation, "_LOGS", 2)
    monkeypatch.setattr(fab_validation, "_RERUNS", 3)
    summary = json.loads(cli("study", "fab-validation", "-o", "out", "--json")[1])
    assert abs(summary["r2_gap"]["mean"]) < 0.03
    assert summary["order_types"]["P1"]["true_plant"]["r2"] > 0.9
    assert all(Path(name).stat().st_size for name in summary["files"])
