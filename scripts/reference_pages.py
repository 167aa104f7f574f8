"""The reference pages, written from the product itself so that they cannot drift. See scripts/reference."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from string import Formatter

import click

from benchmarks.harness import scratch
from qstat_db.api.database import Database
from qstat_db.cli import qstat
from qstat_db.messages.cautions import every_caution
from qstat_db.messages.prose import plural
from qstat_db.messages.topics import OTHERS, TOPICS, topic_of
from qstat_db.options.declare import flag
from qstat_db.options.runs import RunParameters

_COMMANDS = """\
# Commands

<!-- Written by scripts/reference. -->

Every command takes `--db URL`; without it, `QSTAT_DB` or else the embedded database is used. Results go to standard
output, and progress and warnings to standard error. The exit code is 0 for success, 1 for bad data or a failed run, 2
for bad usage, and 3 for a new alert from `schedule tick`.

A duration is a number of days, or has a unit: `180d`, `6w`, `3m`, `5y`. An option marked … may be repeated.

| variable | sets |
| --- | --- |
| `QSTAT_DB` | the database, as a libpq URL or `service=NAME` |
| `QSTAT_HOME` | the folder of the embedded database |
| `QSTAT_PG_BIN` | the folder of the PostgreSQL programs for it; several are separated by `:` |
| `QSTAT_MEMORY_GB` | the memory that a run may [plan with](limits.md#memory) |

For completion with the Tab key, add one line to your shell's start-up file:

| file | line |
| --- | --- |
| `~/.bashrc` (Bash 4.4 or later) | `eval "$(_QSTAT_COMPLETE=bash_source qstat)"` |
| `~/.zshrc`, after `compinit` | `eval "$(_QSTAT_COMPLETE=zsh_source qstat)"` |
| `~/.config/fish/completions/qstat.fish` | `_QSTAT_COMPLETE=fish_source qstat \\| source` |
"""
_PYTHON = """\
## Python

`qstat_db.connect()` returns an object with a method for each command. [The Python reference](python.md) has their
arguments, and what they return.

| method | |
| --- | --- |"""
_VIEWS = """\
# Views and functions

<!-- Written by scripts/reference. -->

All are in the schema `qstat`. Views of a study's data show its latest revision. Periods are half-open; on the age and
before-diagnosis axes `period` is null and `days` holds the range. `fid` is a unique key for GIS programs. Equation
numbers are those of [the papers](methods.md#sources). psql and GIS programs show these same comments.
"""
_CAUTIONS = """\
# Cautions

<!-- Written by scripts/reference. -->

A caution is a warning with a code that stays the same in every release.
The view `qstat.caution` lists those of each run.

- A **serious** caution may account for the result. Settle it before you act on the verdict.
- A **note** says what qstat assumed, repaired or left out.
- Where a remedy can be tried, the run tries it. The caution then becomes a note if the finding stays.
- Under a caution marked **not tested**, the run could not have found anything.

Below, words in italics stand for the figures and names of your own data.
"""
_EACH_VIEW = """
select relname as name, has_table_privilege('qstat_reader', view.oid, 'select') as for_readers,
    obj_description(view.oid, 'pg_class') as holds, array_agg(attname::text order by attnum) as columns,
    array_agg(col_description(view.oid, attnum) order by attnum) as meanings
from pg_class as view join pg_attribute on attrelid = view.oid
where relnamespace = 'qstat'::regnamespace group by view.oid, relname order by relname
"""
_EACH_FUNCTION = """
select proname || '(' || pg_get_function_arguments(oid) || ')', lower(pg_get_function_result(oid)),
    obj_description(oid, 'pg_proc')
from pg_proc where pronamespace = 'qstat'::regnamespace order by proname
"""
_OF_EVERY_RUN = {flag(name) for name in RunParameters.declared()} | {"--detach", "--json"}


def commands_page() -> str:
    methods = [
        _row(f"`{name}({', '.join(_arguments(method))})`", _purpose(method))
        for name, method in inspect.getmembers(Database, inspect.isfunction)
        if not name.startswith("_")
    ]
    return "\n".join([_COMMANDS, *_sections(qstat, "qstat"), _PYTHON, *sorted(methods), ""])


def views_page(database: Database) -> str:
    lines = [_VIEWS]
    for view in database.sql(_EACH_VIEW):
        who = "Readers may see it." if view["for_readers"] else "It is for analysts only."
        columns = [_row(f"`{name}`", text) for name, text in zip(view["columns"], view["meanings"], strict=True)]
        lines += [f"## {view['name']}", "", f"{view['holds']} {who}", "", *_head("column", "meaning"), *columns, ""]
    functions = [_row(f"`{call}`", *rest) for call, *rest in database.sql_text(_EACH_FUNCTION)[1]]
    return "\n".join([*lines, "## Functions", "", *_head("function", "returns", ""), *functions, ""])


def cautions_page() -> str:
    lines = [_CAUTIONS]
    for topic in (*TOPICS, OTHERS):
        rows = [
            _row(f"`{own.code}`", "not tested" if own.untested else own.weight, _with_placeholders(own.template))
            for own in every_caution()
            if topic_of(own.code) is topic
        ]
        lines += [f"## {topic.title}", "", f"**What to do.** {topic.remedy}", ""]
        lines += [*_head("code", "weight", "what it says"), *rows, ""]
    return "\n".join(lines)


def _with_placeholders(template: str) -> str:
    text = ""
    for literal, name, spec, _ in Formatter().parse(template):
        kind, _, form = (spec or "").partition(" ")
        words = {"count": f"*N* {plural(form) * bool(form)}", "total": f"*M* {plural(form)}", "share": "*x%* of"}
        text += literal + (words.get(kind, f"*{name}*").strip() if name and name != "outcome" else "")
    return text.strip()


def _head(*headings: str) -> list[str]:
    return [_row(*headings), _row(*["---"] * len(headings))]


def _sections(group: click.Group, path: str) -> Iterator[str]:
    for name, command in sorted(group.commands.items()):
        called, options = f"{path} {name}", _options(command)
        if called == "qstat run":
            shared = [option for option in _options(command.commands["q"]) if option.opts[0] in _OF_EVERY_RUN]
            yield _section(
                f"{called} ANALYSIS STUDY", "Every analysis takes these options, and so does `power`.", shared
            )
        if called == "qstat schedule add":
            own = {option.name for option in _options(qstat.commands["run"].commands["q"])}
            options = [option for option in _options(command.commands["q"]) if option.name not in own]
            yield _section(f"{called} ANALYSIS STUDY", f"{command.help} It also takes the analysis's options.", options)
        elif isinstance(command, click.Group):
            yield from _sections(command, called)
        elif name == "jacqq":
            yield _section(called, f"{command.help} See [Move from pyJacqQ](pyjacqq.md).", [])
        else:
            if path == "qstat run" or name == "power":
                common = {(option.name, option.help) for option in _options(qstat.commands["run"].commands["q"])}
                options = [o for o in options if o.opts[0] not in _OF_EVERY_RUN or (o.name, o.help) not in common]
            arguments = [p for p in command.params if isinstance(p, click.Argument)]
            names = [p.human_readable_name + "…" * (p.nargs < 0) for p in arguments]
            usage = [own if p.required else f"[{own}]" for own, p in zip(names, arguments, strict=True)]
            yield _section(" ".join([called, *usage]), " ".join((command.help or "").split()), options)


def _options(command: click.Command) -> list[click.Option]:
    return [option for option in command.params if isinstance(option, click.Option) and option.name != "db"]


def _section(usage: str, purpose: str, options: list[click.Option]) -> str:
    rows = [
        _row(
            f"`{' '.join(filter(None, [option.opts[0], option.metavar]))}`{' …' if option.multiple else ''}",
            option.help or "",
        )
        for option in options
    ]
    table = [_row("option", ""), _row("---", "---"), *rows, ""] if rows else []
    return "\n".join([f"## {usage}\n\n{purpose}\n", *table])


def _purpose(method: object) -> str:
    return " ".join((method.__doc__ or "").partition("Keywords:")[0].split())


def _arguments(method: Callable[..., object]) -> Iterator[str]:
    """As written, since `help()` spells out every option."""
    written = inspect.getargs(method.__code__)
    first_named = method.__code__.co_argcount - len(method.__defaults__ or ())
    yield from written.args[1:first_named]
    if written.varargs:
        yield f"*{written.varargs}"
    yield from (f"{name}=" for name in written.args[first_named:])
    if written.varkw:
        yield f"**{written.varkw}"


def _row(*cells: str | None) -> str:
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    with scratch():
        pages = {"commands.md": commands_page(), "views.md": views_page(Database()), "cautions.md": cautions_page()}
        for page, text in pages.items():
            (Path(__file__).parents[1] / "docs" / page).write_text(text, "utf-8")
