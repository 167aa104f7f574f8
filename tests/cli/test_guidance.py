"""The way from a question to a command: suggestions, examples and completion."""

import os
import shlex

import click
import pytest

from qstat_db.analyses.registry import ANALYSES
from qstat_db.cli import qstat as root
from tests.histories import still, write_csv


def commands(group=root, path=("qstat",)):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


def pasted(qstat, study):
    """Runs what `check` suggests, and returns the commands."""
    lines = [shlex.split(line) for line in qstat("check", study).stdout.splitlines() if line.startswith("  qstat ")]
    for words in lines:
        assert "Verdict:" in qstat(words[1], words[2], "--permutations", 19, *words[3:]).stdout
    return [" ".join(word for word in words[2:] if word != study) for words in lines]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "analyses"),
    [
        ({"matched": 1}, ["scan", "q", "proximity"]),
        ({"case_share": 1}, ["vesta", "interaction", "count-scan"]),
        ({"model": "separate-source"}, ["interaction", "count-scan"]),
    ],
)
def test_suggestions_suit_the_data_and_run_as_printed(db, qstat, name, options, analyses):
    db.simulate(name, people=120, years=20, moves=1, **options)
    found = pasted(qstat, name)
    assert [command.split()[0] for command in found] == analyses
    assert all(("--matched" in command) == ("matched" in options) for command in found)


def test_only_usable_covariates_are_suggested_and_names_are_quoted(db, qstat):
    columns = {
        "pack years": [n % 7 for n in range(60)],
        "record_no": list(range(60)),
        "stage": ["II" if n < 20 else "none" for n in range(60)],  # it tells the case
        "income": [n or None for n in range(60)],
    }
    study = "it's $(lung)"
    still([(n * 7 % 11, n) for n in range(60)], range(20), **columns).load(db, study)
    assert pasted(qstat, study) == [
        "scan --method average",
        "scan --method average --adjust-for pack years",
        "q -k 6",
    ]


def test_areas_get_the_scans_of_counts(db, qstat, name, tmp_path):
    rows = [[f"a{n}", n % 4, n // 4, year, 3 + n * year % 9, 6] for n in range(16) for year in range(2000, 2004)]
    db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "period", "observed", "expected"], *rows]))
    wanted = ["count-scan --spatial", "count-scan", "count-scan --prospective", "model-scan --family negbin", "sir"]
    assert pasted(qstat, name) == wanted


@pytest.mark.parametrize(
    ("typed", "meant"), [("scan", "run scan"), ("count_scan", "run count-scan"), ("proximty", "run proximity")]
)
def test_an_analysis_without_run_is_pointed_to_its_command(qstat, typed, meant):
    assert f"Did you mean `qstat {meant}`?" in qstat(typed, "lung", code=2).stderr


@pytest.mark.parametrize("path", list(commands()), ids=" ".join)
def test_every_help_has_an_example_that_parses(qstat, monkeypatch, path):
    monkeypatch.setattr("click.core.confirm", lambda *_, **__: True)
    lines = qstat(*path[1:], "--help").stdout.partition("Example:")[2].splitlines()
    examples = [shlex.split(line, comments=True) for line in lines if "qstat " in line]
    examples = [words[words.index("qstat") :] for words in examples]
    assert any(tuple(words[: len(path)]) == path for words in examples)
    for _, *words in examples:
        own = root
        while isinstance(own, click.Group):
            own = own.commands[words.pop(0)]
        given = own.make_context(own.name, words).params
        if own.name in ANALYSES:
            parameters = ANALYSES[own.name].parameters
            parameters.parse({name: given["from_" if name == "from" else name] for name in parameters.declared()})


def test_the_shell_can_complete_commands_and_options(qstat):
    for typed, wanted in (("qstat run pro", "proximity"), ("qstat run scan lung --max-sh", "--max-share")):
        asking = {"_QSTAT_COMPLETE": "bash_complete", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
        assert qstat(env=os.environ | asking).stdout == f"plain,{wanted}\n"
