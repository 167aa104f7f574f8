"""`worker --notify`, against a receiver on loopback."""

import json
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from qstat_db import ParameterError, QstatError
from tests.conftest import QSTAT, refused
from tests.histories import wait_for


@pytest.fixture
def receiver(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            is_down = self.path in server.down
            (server.refused if is_down else server.taken).append(message | {"path": self.path})
            self.send_response(503 if is_down else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.refused, server.down = [], [], set()
        server.url = f"json://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_each_receiver_gets_each_notice_once_even_after_being_down(nights, receiver):
    night, urls = nights(), [f"{receiver.url}/a", f"{receiver.url}/b"]
    night.next({9: 9})
    night.next({9: 3})
    night.db.sql("insert into report select 4711, '2000-01-05' from generate_series(1, 50)")
    with pytest.raises(QstatError, match="4711"):
        night.next()
    night.db.worker(until_idle=True)  # one without receivers takes nothing away
    receiver.down = {"/b"}
    night.db.worker(until_idle=True, notify=urls)
    assert night.db.schedule_status()[0]["undelivered"] == 1
    receiver.down = set()
    for _ in range(2):
        night.db.worker(until_idle=True, notify=urls)
    assert [(sent["path"], sent["type"]) for sent in receiver.taken] == [
        (path, kind) for path in ("/a", "/b") for kind in ("warning", "failure")
    ]
    assert "qstat alert ack 1" in receiver.taken[0]["message"]
    assert "4711" not in str(receiver.taken)
    assert night.db.sql("select * from qstat_data.notice") == []


def test_a_running_worker_tries_again_and_logs_no_url(installed_url, nights, receiver):
    nights().next({9: 9})
    receiver.down = {"/secret"}
    command = [*QSTAT, "worker", "--db", installed_url, "--notify", f"{receiver.url}/secret"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as worker:
        try:
            wait_for(lambda: receiver.refused)
            receiver.down = set()
            wait_for(lambda: receiver.taken)
        finally:
            worker.terminate()
        log = worker.communicate()[1]
    assert ("trying again" in log, "secret" in log) == (True, False)


def test_only_the_workers_settings_choose_the_receiver(accounts, nights):
    owner, _, analyst, *_ = accounts
    nights()
    with pytest.raises(ParameterError, match="no parameter 'notify'"):
        owner.schedule_add("count-scan", "fever", cron="0 3 * * *", notify="json://127.0.0.1/")
    with pytest.raises(ParameterError, match=r"no\. 1 is no URL") as error:
        owner.worker(until_idle=True, notify="nonsense://secret")
    assert "secret" not in str(error.value)
    refused(analyst.sql, "select * from qstat_data.notice")
    refused(analyst.sql, "insert into qstat_data.notice (schedule_id) values (1)")
