"""The manual is true: its examples run, and what it points to exists."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from interface import commands, flags
from twin_app.demo import run_demo

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SAVED = re.compile(r"ave this as `(\S+)`:\n\n```\w+\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, *languages):
    return [(kind, code) for kind, code in BLOCK.findall(PAGES[page]) if kind in languages]


def pages_with(*languages):
    pages = sorted(page for page in PAGES if not languages or blocks(page, *languages))
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run_demo(folder)
    return folder


def wording(line):
    """Figures move as the methods improve, and so do table widths and the families that fit."""
    line = re.sub(r"[-+]?\d+(\.\d+)?", "0", re.sub(r"\w+, mean", "mean", line))
    return " ".join(line.split())


@pages_with("python", "console")
def test_examples_run_and_print_what_is_shown(page, demo, cli):
    shutil.copytree(demo, "demo")
    shutil.copytree(ROOT / "fixtures", "fixtures")
    for name, content in SAVED.findall(PAGES[page]):
        Path(name).write_text(content, "utf-8")
    names = {}
    for kind, code in blocks(page, "python", "console"):
        if kind == "python":
            exec(compile(code, str(page), "exec"), names)
        for session in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:] if kind == "console" else ():
            command, *shown = session.splitlines()
            status, out, err = cli(*shlex.split(command)[1:])
            assert not status, err
            printed = {wording(line) for line in (out + err).splitlines()}
            assert [line for line in shown if wording(line) not in {*printed, "", "..."}] == []


@pages_with("sh")
def test_commands_have_the_flags_that_are_shown(page):
    present = commands()
    for _, code in blocks(page, "sh"):
        for line in re.findall(r"^ocelgen (.*)", code.replace("\\\n", " "), re.MULTILINE):
            name, *words = shlex.split(line, comments=True)
            assert {word for word in words if word.startswith("-")} <= {*flags(present[name])}
