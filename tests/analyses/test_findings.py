"""One verdict, wherever it is shown."""

import html
import re

import pytest

from tests.histories import still, write_csv


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "options", "p_of"),
    [
        (
            "q",
            {"k": [5, 15]},
            "select 6 * least((select min(p_adjusted) from q_global), (select min(p_adjusted) from q_subject), "
            "(select min(p_adjusted) from q_focus)) as p",
        ),
        ("scan", {"max_share": 0.2}, "select min(p_adjusted) as p from cluster"),
        ("interaction", {}, "select 5 * min(p_adjusted) as p from interaction_test where test <> 'mantel'"),
        ("vesta", {"induction": "1y,2y", "latency": "1y"}, "select min(p_adjusted) as p from vesta_global"),
    ],
)
def test_terminal_report_and_alert_show_one_verdict(qstat, accounts, installed_url, tmp_path, analysis, options, p_of):
    owner = accounts[0]
    if analysis in ("q", "scan"):
        owner.simulate("s", people=300, years=6, moves=1, cluster=40, cluster_share=1, case_share=0.3)
    elif analysis == "vesta":
        owner.simulate("s", people=150, years=12, moves=0, case_share=1, exposed=40, exposed_latency=365)
    else:
        owner.simulate("s", model="separate-source", people=80, source_spread=0.01, source_interval=0.01)
    owner.schedule_add(analysis, "s", name="nightly", cron="0 2 * * *", seed=1, **options)
    ticked = qstat("schedule", "tick", "nightly", "--db", installed_url, code=3).stdout
    (run,), (alert, *_) = owner.runs(), owner.sql("select * from alert order by p_value")
    verdict = owner.sql("select * from finding where kind = 'verdict'")[0]
    assert verdict["p_value"] == alert["p_value"] == pytest.approx(owner.sql(p_of)[0]["p"])
    assert verdict["significant"]
    assert alert["verdict"] == run.verdict == run.summary[-1]
    for shown in (ticked, qstat("show", run.run_id, "--db", installed_url).stdout):
        assert f"Verdict: {run.verdict}\n" in shown
    for public in (False, True):
        page = owner.report(run, output=tmp_path / "r.html", public=public).read_text()
        headline = html.unescape(re.search(r'<h1 class="found">(.*)</h1>', page)[1])
        assert public or qstat("show", run.run_id, "--db", installed_url).stdout.startswith(f"{headline}\n")


def test_one_test_of_five_that_just_passes_is_no_verdict_and_no_alert(accounts):
    owner = accounts[0]
    owner.simulate("s", model="separate-source", people=40, source_size=0, seed=4)
    smallest = min(row["p_adjusted"] for row in owner.run("interaction", "s", seed=1).rows("interaction_test"))
    owner.schedule_add("interaction", "s", name="nightly", cron="0 2 * * *", seed=1, alpha=min(2 * smallest, 0.5))
    tick = owner.schedule_tick("nightly")
    assert tick.alerts == []
    assert owner.show(tick.run_id).verdict.startswith("The tests disagree")


def test_a_serious_caution_stands_beside_the_verdict(qstat, db, name, tmp_path):
    rows = [[f"a{n}", n % 6, n // 6, (2, 30)[n * 7 % 5 < 2], 12] for n in range(36)]
    db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "observed", "expected"], *rows]))
    run = db.run("model-scan", name, permutations=99)
    (caution,) = run.rows("caution")
    assert (caution["code"], caution["weight"], list(caution["fields"])) == ("overdispersed", "serious", ["p"])
    assert f"Verdict: {run.verdict}\nSerious caution: {caution['message']}" in qstat("show", run.run_id).stdout
    page = db.report(run, output=tmp_path / "r.html", public=True).read_text()
    assert re.search(r'</h1>\s*<p class="notice serious">.*more than the method assumes', page)


def test_a_verdict_that_could_never_be_significant_says_so(db, name):
    still([(n, 0) for n in range(30)], range(10)).load(db, name)
    assert "Use at least 79" in db.run("q", name, k=[2, 3], permutations=59).serious_cautions[0]
    assert not db.run("q", name, k=[2, 3], permutations=79).serious_cautions
