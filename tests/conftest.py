"""Every test process has a real PostGIS of its own: an embedded cluster in a temporary folder."""

import itertools
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import qstat_db
from qstat_db.database.embedded import Cluster
from qstat_db.database.server import Server

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

QSTAT = [sys.executable, "-m", "qstat_db"]
_numbers = itertools.count()


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QSTAT_HOME", str(home))
        patch.delenv("QSTAT_DB", raising=False)
        with closing(Server.named(None).connect()) as connection:
            connection.execute("alter system set fsync = off")
            connection.execute("select pg_reload_conf()")
        yield Cluster(home)
        Cluster(home).stop()


@pytest.fixture(scope="session")
def db(cluster):
    return qstat_db.connect()


@pytest.fixture
def name():
    """A study name that no other test uses."""
    return f"study{next(_numbers)}"


@pytest.fixture
def empty_url(cluster):
    """A new database with no extension and no schema, named by URL as a registry's would be."""
    database = f"registry{next(_numbers)}"
    with closing(Server.named(None).connect()) as connection:
        connection.execute(f"create database {database}")
        yield cluster.url.replace("/postgres?", f"/{database}?")
    with closing(Server.named(None).connect()) as connection:
        connection.execute(f"drop database {database} with (force)")


@pytest.fixture
def qstat(cluster):
    """Runs the command in a process of its own, and insists on its exit code."""

    def run(*arguments, code=0, **options):
        done = subprocess.run([*QSTAT, *map(str, arguments)], capture_output=True, text=True, **options)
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
