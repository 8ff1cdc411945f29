"""Every public name has a complete numpydoc docstring, and a place in the manual's reference."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import pytest

import svmcore

PUBLIC = {
    prefix + name: value
    for prefix, module in (("", svmcore), ("kernels.", svmcore.kernels), ("plot.", svmcore.plot))
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
    and (not prefix or name not in svmcore.__all__)
}


def sections(value):
    """The text under each heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(value, heading):
    """The names under a heading that have both a type and a description."""
    text = sections(value).get(heading, "")
    return set(re.findall(r"^\**(\w+) : .+\n    \S", text, re.MULTILINE))


def check_function(function):
    signature = inspect.signature(function)
    assert inspect.getdoc(function).partition("\n\n")[0].endswith("."), function
    assert entries(function, "Parameters") == signature.parameters.keys() - {"self"}, function
    if signature.return_annotation is not None:
        assert re.match(r"\S.*\n    \S", sections(function).get("Returns", "")), function


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_results_are_described(name):
    value = PUBLIC[name]
    if not inspect.isclass(value):
        return check_function(value)
    if value in (svmcore.Certificate, svmcore.FitReport, svmcore.Progress):  # users make none
        properties = inspect.getmembers(value, lambda member: isinstance(member, property))
        fields = {field.name for field in dataclasses.fields(value)}
        assert entries(value, "Attributes") == fields | dict(properties).keys()
    else:
        assert entries(value, "Parameters") == inspect.signature(value).parameters.keys()
    for method_name, method in inspect.getmembers(value, inspect.isfunction):
        if not method_name.startswith("_") and method.__module__.startswith("svmcore"):
            check_function(method)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if hasattr(value, "fit")])
def test_fitted_attributes_are_described(name):
    fitted = {own for own in dir(PUBLIC[name]) if own.endswith("_") and not own.startswith("_")}
    assert fitted <= entries(PUBLIC[name], "Attributes")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    try:
        assert doctest.DebugRunner().run(example).attempted
    except doctest.DocTestFailure as failure:
        pytest.fail(f"{failure.example.source} printed {failure.got}")
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None  # as itself, since it may be a missing judge


def test_the_reference_lists_every_name():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    assert sorted(re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)) == sorted(PUBLIC)
