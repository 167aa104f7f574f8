"""`qstat demo`"""

import click

from qstat_db.cli.commands import database, db_option, example
from qstat_db.cli.output import say, show_table
from qstat_db.report.options import check_ending

_SUFFIX = """
select coalesce(max('-' || current_user), '') as suffix from qstat.study
where study in ('demo', 'demo-register') and not may_change
"""
_QUERY = """\
select observed, round(expected) as expected, p_value, round(1000 * radius_km) as radius_m, nearest_focus
from qstat.cluster join qstat.cluster_place using (run_id, cluster_no) where run_id = {run_id} and p_value <= 0.05"""
_PEOPLE = 30_000


@click.command(epilog=example("qstat demo --output demo.html"))
@click.option("--output", default="qstat-demo.html", show_default=True, metavar="FILE", help="The report to write.")
@db_option
def demo(output: str) -> None:
    """Simulate a population register with a source of risk, draw controls, and find the cluster."""
    check_ending(output)
    say(
        f"1. Simulating a register of {_PEOPLE:,} people, from 1971 to 2000. A plant works in its largest town from "
        "1976",
        "   to 1985. Whoever lives within 1.5 km of it then has five times the rate of bladder cancer, for life.",
    )
    with database() as opened:
        suffix = opened.sql(_SUFFIX)[0]["suffix"]
        register, study = f"demo-register{suffix}", f"demo{suffix}"
        opened.simulate(register, model="register", people=_PEOPLE, years=30, relative_risk=5)
        sample = opened.sample(register, study, where="icd10=C67")
        scan = opened.run("scan", study, matched=True, method="average", seed=1)
    say("", f"2. qstat sample {register} {study} --where icd10=C67", *sample.summary.sentences()[:2])
    say("", f"3. qstat run scan {study} --matched --method average --seed 1")
    say(scan.headline(), *(line for line in scan.summary or () if line.startswith("  1.")), scan.verdict or "")
    query = _QUERY.format(run_id=scan.run_id)
    say("", "4. The results are in SQL:", query)
    show_table(*opened.sql_text(query))
    say("", f"Open the report in a browser: {opened.report(scan, output=output).resolve()}")


COMMANDS = [demo]
