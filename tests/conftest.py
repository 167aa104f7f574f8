"""Every test process has a real PostGIS of its own: an embedded cluster in a temporary folder."""

import gc
import io
import itertools
import os
import subprocess
import sys
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings
from psycopg.conninfo import conninfo_to_dict

import qstat_db
from qstat_db.cli import invoke
from qstat_db.database.embedded import Cluster
from qstat_db.database.server import Server
from tests.sessions import POOLED, reuse_sessions

pytest_plugins = ["tests.browser"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

QSTAT = [sys.executable, "-m", "qstat_db"]
ACCOUNTS = {
    "an_admin": "qstat_admin",
    "an_analyst": "qstat_analyst",
    "a_colleague": "qstat_analyst",
    "a_reader": "qstat_reader",
    "a_stranger": "public_only",
}
_numbers = itertools.count()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the longer tests, and more examples")


def examples(most):
    """Settings for a test of random studies, each of which is loaded and run. Without --slow it draws a fifth."""
    return settings(max_examples=most if os.environ.get("QSTAT_SLOW_TESTS") else most // 5)


def pytest_configure(config):
    gc.set_threshold(100_000)  # as the command does
    if config.getoption("--slow"):
        os.environ["QSTAT_SLOW_TESTS"] = "1"


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("QSTAT_HOME", str(home))
        patched.delenv("QSTAT_DB", raising=False)
        with closing(Server.named(None).connect()) as connection:
            connection.execute("alter system set fsync = off")
            # Each command connects anew, and would load PostGIS, GEOS and PROJ again.
            connection.execute("alter system set shared_preload_libraries = 'postgis-3', 'plpgsql'")
        Cluster(home).stop()
        Server.named(None).connect().close()
        reuse_sessions(patched, conninfo_to_dict(Server.named(None).in_utf8)["host"])
        yield Cluster(home)
        Cluster(home).stop()


@pytest.fixture(scope="session")
def db(cluster):
    return qstat_db.connect()


@pytest.fixture
def name():
    """A study name that no other test uses."""
    return f"study{next(_numbers)}"


@contextmanager
def new_database(cluster, template="template1", settings=""):
    database = f"registry{next(_numbers)}"
    with closing(Server.named(cluster.url).connect()) as connection:
        connection.execute(f"create database {database} template {template} strategy file_copy {settings}")
    POOLED.update([database] if template != "template1" else [])  # a template may have no session
    yield cluster.url.replace("/postgres?", f"/{database}?")
    with closing(Server.named(cluster.url).connect()) as connection:
        connection.execute(f"drop database {database} with (force)")


@pytest.fixture
def empty_url(cluster):
    """A new database with no extension and no schema, named by URL as a registry's would be."""
    with new_database(cluster) as url:
        yield url


@pytest.fixture(scope="session")
def template(cluster):
    """The name of a database that has the schema and nothing else. The accounts belong to the whole server."""
    with new_database(cluster) as url:
        owner = qstat_db.connect(url)
        owner.upgrade()
        owner.sql("create role public_only")
        for login, role in ACCOUNTS.items():
            owner.sql(f"create role {login} login in role {role}")
        yield owner.sql("select current_database() as name")[0]["name"]


@pytest.fixture
def installed_url(cluster, template):
    with new_database(cluster, template) as url:
        yield url


def as_account(url, login):
    return url.replace("//postgres@", f"//{login}@")


@pytest.fixture
def accounts(installed_url):
    """A new database as its owner, an_admin, an_analyst, a_colleague, a_reader and a_stranger."""
    return tuple(qstat_db.connect(as_account(installed_url, login)) for login in ("postgres", *ACCOUNTS))


def refused(action, *arguments, **options):
    with pytest.raises(qstat_db.QstatError, match=r"permission denied|must be owner|belongs to|qstat_admin"):
        action(*arguments, **options)


@pytest.fixture
def qstat(cluster):
    """Runs the command, and insists on its exit code. With options of `subprocess.run`, in a process of its own."""

    def here(arguments):
        out, err = io.StringIO(), io.StringIO()
        with patch.dict(os.environ), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ending:
            invoke(arguments)
        return subprocess.CompletedProcess(arguments, ending.value.code, out.getvalue(), err.getvalue())

    def run(*arguments, code=0, **options):
        words = list(map(str, arguments))
        done = subprocess.run([*QSTAT, *words], capture_output=True, text=True, **options) if options else here(words)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def reference():
    folder = Path(os.environ.get("QSTAT_REFERENCE") or Path(__file__).parents[2] / "shared" / "reference")
    if not folder.is_dir():
        pytest.skip("other people's reference data are not here; set QSTAT_REFERENCE to their folder")
    return folder
