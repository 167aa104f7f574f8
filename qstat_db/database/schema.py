"""Whether a database has this release's schema. `upgrade.py` puts it there."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Literal

from packaging.version import Version

from qstat_db.database.server import Connection, one
from qstat_db.errors import QstatError
from qstat_db.version import VERSION

State = Literal["missing", "old", "current", "newer"]

ROLES = ("qstat_reader", "qstat_analyst", "qstat_admin")

_PACKAGE = Path(__file__).resolve().parents[1]
_DECLARATIONS = (
    "database/declaring.py",
    "database/meanings.py",
    "database/tables.py",
    "options/runs.py",
    "analyses/*/__init__.py",
    "analyses/*/parameters.py",
    "analyses/*/tables.py",
    "studies/kinds/*/__init__.py",
    "studies/kinds/*/tables.py",
)
_REMEDIES = {
    "missing": "This database has no qstat schema yet. Run `qstat db upgrade`.",
    "old": "This database has the qstat schema of an earlier release. Run `qstat db upgrade`.",
    "newer": f"A later release than {VERSION} has upgraded this database. Install that release of qstat-db.",
}


def shipped(folder: str) -> Path:
    """`sql` or `migrations`: inside the package in a wheel, beside it in a checkout."""
    return _PACKAGE / folder if (_PACKAGE / folder).is_dir() else _PACKAGE.parent / folder


def sql_files() -> list[Path]:
    """In the order in which they are applied: the folders of `sql/`, with the kinds and analyses before the grants."""
    shared = sorted(shipped("sql").glob("*/*.sql"))
    grants = [file for file in shared if file.parent.name == "9_grants"]
    own = [file for folder in ("studies/kinds", "analyses") for file in sorted((_PACKAGE / folder).glob("*/*.sql"))]
    return [*(file for file in shared if file not in grants), *own, *grants]


@cache
def digest() -> str:
    """Of all that an upgrade installs, so that a change to any of it is noticed."""
    files = [*sorted(shipped("migrations").glob("versions/*.py")), *sql_files()]
    files += [file for pattern in _DECLARATIONS for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256("".join([VERSION, *(file.read_text("utf-8") for file in files)]).encode()).hexdigest()


def state(connection: Connection) -> State:
    if one(connection, "select to_regclass('qstat.installation') as name").name is None:
        return "missing"
    installed = connection.execute("select version, digest from qstat.installation").fetchone()
    if installed is None:  # restored without its data
        return "old"
    if Version(installed.version) > Version(VERSION):
        return "newer"
    return "current" if installed.digest == digest() else "old"


def refuse(found: State) -> QstatError:
    return QstatError(_REMEDIES[found])


def update_statistics(connection: Connection, tables: Iterable[str]) -> None:
    """It takes locks of its own, so call it after the transaction that wrote, unless nothing else can be running."""
    connection.execute("select qstat_data.update_statistics(%s)", [list(tables)])
