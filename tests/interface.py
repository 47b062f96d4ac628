"""The interface as the lines of ``docs/interface.txt``. Run it to see what that file lacks."""

import ast
import inspect
import pkgutil
import re
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path

import typer

from twin_app.cli import app

PROMISED = Path(__file__).parents[1] / "docs" / "interface.txt"
PACKAGES = ("ocelgen", "assimilation", "petri_sim", "twin_validators")


def promised():
    return [line for line in PROMISED.read_text().splitlines() if line and line[0] != "#"]


def members(kind):
    """A class's own public attributes, whether declared, defined, or set in its methods."""
    names = []
    for each in kind.__mro__:
        if each.__module__.split(".")[0] in PACKAGES:
            names += [*inspect.get_annotations(each), *vars(each)]
            names += [
                node.attr
                for node in ast.walk(ast.parse(inspect.getsource(each)))
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if getattr(node.value, "id", None) == "self"
            ]
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def parameters(function):
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def commands():
    """Each command's arguments and options."""
    return {name: each.params for name, each in typer.main.get_command(app).commands.items()}


def arguments(options):
    return [each for each in options if each.param_type_name == "argument"]


def flags(options):
    named = [each for each in options if each.param_type_name == "option"]
    return {flag: each for each in named for flag in (*each.opts, *each.secondary_opts)}


def _spelt(name, value):
    if not (inspect.isroutine(value) or inspect.isclass(value)) or _is_error(value):
        return name
    bare = [
        Parameter(each.name, each.kind, default=each.empty if each.default is each.empty else ...)
        for each in parameters(value)
    ]
    return name + str(Signature(bare)).replace("Ellipsis", "...")


def _is_error(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def present():
    for package in PACKAGES:
        for name in import_module(package).__all__:
            value = pkgutil.resolve_name(f"{package}:{name}")
            yield _spelt(f"{package}.{name}", value)
            for member in members(value) if inspect.isclass(value) else ():
                own = getattr(value, member, None)
                is_method = inspect.isfunction(own) or inspect.ismethod(own)
                yield _spelt(f"{package}.{name}.{member}", own if is_method else None)
    for name, options in commands().items():
        words = [
            each.name.upper() if each.required else f"[{each.name.upper()}]"
            for each in arguments(options)
        ]
        for flag, each in flags(options).items():
            word = flag if each.is_flag else f"{flag}="
            words.append(word if each.required else f"[{word}]")
        yield " ".join(["$ ocelgen", name, *words])


def subject(line):
    return re.match(r"\$ ocelgen \S+|[\w.]+", line)[0]


if __name__ == "__main__":
    known = promised()
    print(
        *(line for line in present() if line not in known and subject(line) not in known), sep="\n"
    )
