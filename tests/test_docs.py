"""The Python examples in the docs run, in a folder that holds the demo's files."""

import re
from pathlib import Path

from twin_app.demo import run_demo

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
SCENARIOS = re.compile(r"^```toml\n(.*?)^```", re.DOTALL | re.MULTILINE)


def test_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("demo").mkdir()
    run_demo(Path("demo"))
    Path("scenarios.toml").write_text(SCENARIOS.findall((ROOT / "docs/whatif.md").read_text())[0])
    examples = 0
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        names = {}
        for code in EXAMPLE.findall(page.read_text()):
            exec(compile(code, str(page), "exec"), names)
            examples += 1
    assert examples >= 2
