"""Every public function and class documents its parameters and its result, with an example that runs.

docs/reference.md lists them, and mkdocs.yml names the public methods.
"""

import ast
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel

ROOT = Path(__file__).parents[1]
PATHS = re.findall(r"^::: (\S+)", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.MULTILINE)
METHODS = "|".join(re.findall(r'"\^\((.*)\)\$"', (ROOT / "mkdocs.yml").read_text("utf-8"))).split("|")
PACKAGES = ["statespace", "dynamics.ratio_models", "dynamics.migration", "dynamics.invasion"]
SHOWN_BY = {"InvaderFit": "fit_invader", "Filtered": "particle_filter", "Search": "iterated_filtering"}
"""Results whose example is that of the function which returns them."""
SLOW = re.compile(r"api\.(advise|check|fit|run|replay)|Analyses|Pooled|Model$|_filter|fit_invader|migration\.season")


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def section(target, title):
    """The entries of one section of a docstring: for each name, what follows its colon."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n\w+\n-+\n|\Z)", inspect.getdoc(target), re.MULTILINE | re.DOTALL)
    heads = [line.partition(" : ") for line in (found[1] if found else "").splitlines() if line[:1].strip()]
    return {name.strip("* "): kind for names, _, kind in heads for name in names.split(",")}


def parameters(target):
    if hasattr(target, "__optional_keys__"):
        return set(target.__optional_keys__)
    if inspect.isclass(target) and issubclass(target, Exception):
        return set()
    if inspect.isclass(target) and issubclass(target, BaseModel):
        return set(target.model_fields)
    return set(inspect.signature(target).parameters) - {"self"}


def test_the_reference_has_every_public_name():
    listed = [resolve(path) for path in PATHS]
    for module in [import_module("testbed"), *(import_module(f"testbed.{name}") for name in PACKAGES)]:
        assert [name for name in module.__all__ if getattr(module, name) not in listed] == []


@pytest.mark.parametrize("path", PATHS)
def test_parameters_and_results_are_documented(path):
    target = resolve(path)
    if inspect.isfunction(target):
        assert set(section(target, "Parameters")) == parameters(target)
        assert section(target, "Returns")
        return
    if section(target, "Parameters") or not section(target, "Attributes"):  # users make it, and do not just get it
        assert set(section(target, "Parameters")) == parameters(target)
    for name, kind in section(target, "Parameters").items():
        if "default " in kind:
            assert ast.literal_eval(kind.partition("default ")[2]) == target.model_fields[name].default, name
    for method in filter(inspect.isroutine, (getattr(target, name, None) for name in METHODS)):
        assert set(section(method, "Parameters")) == parameters(method), method
        assert section(method, "Returns") or not parameters(method), method


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, marks=[pytest.mark.slow] if SLOW.search(path) else [])
        for path in PATHS
        if path.rpartition(".")[2] not in SHOWN_BY
    ],
)
def test_the_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(resolve(path).__doc__, {"__name__": "example"}, path, None, 0)
    assert any(step.want for step in example.examples)
    complaints = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    if runner.run(example, out=complaints.append).failed:
        pytest.fail("".join(complaints), pytrace=False)
