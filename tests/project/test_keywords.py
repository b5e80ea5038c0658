"""A function's keywords are its command's options, for every command that is a function."""

import inspect

import pandas as pd
import pytest
import typer

import medoc
from medoc.cli import app
from medoc.insitu.tables import Reading

COMMANDS = typer.main.get_command(app).commands
BOTH = sorted(COMMANDS.keys() & set(medoc.__all__))
# A function returns its result, so it has no way of printing it to choose.
OF_THE_PRINTING = {"json"}
# Plurals that the first release had, and what a table that is printed has no need of.
OF_PYTHON_ALONE = {"variables", "sensors", "as_text"}


def options_of(name):
    """The first long spelling of each option as a keyword, and the names of the arguments."""
    shown = [one for one in COMMANDS[name].params if not getattr(one, "hidden", False)]
    spellings = (
        next((text for text in one.opts if text.startswith("--")), one.name).removeprefix("--")
        for one in shown
    )
    return {text.replace("-", "_") for text in spellings}


def keywords_of(name):
    parameters = inspect.signature(getattr(medoc, name)).parameters
    return {name for name, one in parameters.items() if one.kind is not one.VAR_KEYWORD}


def test_the_commands_that_are_functions_are_found():
    assert {"subset", "composite", "export", "plot", "matchup", "retrieve", "tune", "profile"} <= set(BOTH)


@pytest.mark.parametrize("name", BOTH)
def test_each_option_is_a_keyword(name):
    reads_tables = "reading" in inspect.signature(getattr(medoc, name)).parameters
    keywords = keywords_of(name) | (set(Reading.__annotations__) if reads_tables else set())
    assert options_of(name) - OF_THE_PRINTING - keywords == set()


@pytest.mark.parametrize("name", BOTH)
def test_each_keyword_is_an_option_and_is_explained(name):
    assert keywords_of(name) - OF_PYTHON_ALONE - options_of(name) == set()
    explained = getattr(medoc, name).__doc__.partition("Args:")[2]
    assert [keyword for keyword in keywords_of(name) if keyword not in explained] == []


def test_a_function_writes_the_file_that_its_command_writes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (f"00{n},{0.002 + n / 5000:.5f},0.00200,{2 / (1 + n / 10) ** 2:.3f}\n" for n in range(30))
    (tmp_path / "rrs.csv").write_text("station,Rrs490,Rrs555,chl\n" + "".join(rows))
    pd.DataFrame({"depth": range(0, 60, 5), "chl": 0.4}).to_csv("cast.csv", index=False)
    for words, keywords in {
        "retrieve rrs.csv --algorithm AD4 --variable KD490": {"algorithm": "AD4", "variable": "KD490"},
        "tune rrs.csv --like AD4 --degree 1": {"like": "AD4", "degree": 1},
        "profile cast.csv": {},
    }.items():
        name, table = words.split()[:2]
        assert cli(*words.split(), "--output", f"{name}-typed").status == 0
        getattr(medoc, name)(table, output=f"{name}-called", **keywords)
        assert (tmp_path / f"{name}-called").read_text() == (tmp_path / f"{name}-typed").read_text()
    with pytest.raises(medoc.MedocError, match="is an input"):
        medoc.retrieve("rrs.csv", "AD4", output="rrs.csv")
    with pytest.raises(medoc.MedocError, match=r"exists.*--overwrite"):
        medoc.tune("rrs.csv", like="AD4", degree=1, output="tune-typed")
