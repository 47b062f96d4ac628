"""Every call and command that ``docs/interface.txt`` promises still works. More may be added."""

import inspect
import pkgutil
from importlib import import_module
from importlib.resources import files

import pytest

from interface import PACKAGES, arguments, commands, flags, members, parameters, promised, subject


def broken_call(old, new):
    """How a call that suits the parameters `old` could fail with `new`, if it could."""
    by_name = {each.name: each for each in new}
    for position, each in enumerate(old):
        if (now := by_name.pop(each.name, None)) is None:
            return f"{each.name} is gone"
        if each.kind != each.KEYWORD_ONLY and (now.kind != each.kind or new.index(now) != position):
            return f"{each.name} has moved"
        if each.default is not each.empty and now.default is now.empty:
            return f"{each.name} has become required"
    required = [name for name, each in by_name.items() if each.default is each.empty]
    return f"{required[0]} is new and required" if required else None


def spelt(signature):
    return parameters(eval(f"lambda {signature.strip('()')}: None"))


def broken_name(line):
    package, name, *member = subject(line).split(".")
    if name not in import_module(package).__all__:
        return "not exported"
    if member and member[0] not in members(pkgutil.resolve_name(f"{package}:{name}")):
        return "gone"
    if signature := line.removeprefix(subject(line)):
        return broken_call(spelt(signature), parameters(pkgutil.resolve_name(subject(line))))
    value = inspect.getattr_static(getattr(import_module(package), name), *member or ["_"], None)
    return "has become a method" if inspect.isfunction(value) else None


def broken_command(line, present):
    name, *words = line.split()[2:]
    if name not in present:
        return "gone"
    places, named = arguments(present[name]), flags(present[name])
    kept = []
    for word in words:
        flag = word.strip("[=]")
        now = named.get(flag) if flag.startswith("-") else (places.pop(0) if places else None)
        if now is None or (flag.startswith("-") and now.is_flag == ("=" in word)):
            return f"{word} is gone"
        kept += [now] * (not word.startswith("["))
    required = [each.name for each in present[name] if each.required and each not in kept]
    return f"{required[0]} has become required" if required else None


def test_nothing_that_is_promised_is_broken():
    present = commands()
    faults = {
        subject(line): broken_command(line, present) if line[0] == "$" else broken_name(line)
        for line in promised()
    }
    assert len(faults) > 100
    assert {name: fault for name, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("ocelgen.simulate(model, *, orders=..., count=...)", None),
        ("ocelgen.simulate(model, *, runs=...)", "runs is gone"),
        ("ocelgen.simulate(model, orders=..., count=...)", "count has moved"),
        ("ocelgen.simulate(model=...)", "model has become required"),
        ("ocelgen.export(model)", "path is new and required"),
        ("ocelgen.Results.plot()", "gone"),
        ("ocelgen.Results.summary", "has become a method"),
        ("ocelgen.logs", "not exported"),
        ("$ ocelgen show MODEL", None),
        ("$ ocelgen show MODEL [--json=]", "[--json=] is gone"),
        ("$ ocelgen show MODEL LOG", "LOG is gone"),
        ("$ ocelgen export MODEL [-o=]", "output has become required"),
    ],
)
def test_additions_pass_and_breaks_do_not(line, fault):
    assert (broken_command(line, commands()) if line[0] == "$" else broken_name(line)) == fault


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_says_that_it_is_typed(package):
    assert files(package).joinpath("py.typed").is_file()
