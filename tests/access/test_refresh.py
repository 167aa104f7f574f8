"""A worker's refresh sees no more than the attacher could, or refuses."""

import pytest

TABLE = """
create table patient as
select n as id, n % 9 as x, n % 7 as y, date '2000-01-01' + n as date, n <= 40 as northern, 'HIV' as secret
from generate_series(1, 80) as n;
grant select on patient to qstat_admin;
"""
POLICY = """
grant select on patient to an_analyst, a_colleague;
alter table patient enable row level security;
create policy limited on patient using ({});
"""


def events_seen(submitter, worker):
    run = submitter.run("interaction", "s", test="knox", permutations=19, detach=True)
    worker.worker(until_idle=True)
    return submitter.show(run).error or len(submitter.sql("table event"))


@pytest.fixture
def owner(accounts):
    accounts[0].sql(TABLE + "grant create on schema public to an_analyst")
    return accounts[0]


def test_row_level_security_binds_a_superusers_worker_and_stops_one_that_cannot_stand_in(accounts, owner):
    _, admin, analyst, *_ = accounts
    owner.sql(POLICY.format("northern or current_user <> 'an_analyst'"))
    analyst.attach("s", events="patient")
    owner.sql("update patient set northern = true where id = 41")
    assert events_seen(analyst, owner) == 41
    assert "grant the role an_analyst to an_admin" in events_seen(analyst, admin)
    assert len(analyst.sql("table event")) == 41


def test_a_colleague_who_sees_more_does_not_widen_the_study(accounts, owner):
    _, _, analyst, colleague, *_ = accounts
    owner.sql(POLICY.format("northern or current_user <> 'an_analyst'"))
    analyst.attach("s", events="patient")
    assert "last snapshot" in " ".join(colleague.run("interaction", "s", permutations=19).warnings)
    assert len(analyst.sql("table event")) == 40


@pytest.mark.parametrize(
    "condition",
    [
        "northern or session_user <> 'an_analyst'",
        "northern or current_setting('application_name') = 'x' or session_user::text <> 'an_analyst'",
        "northern or not is_limited()",
    ],
)
@pytest.mark.parametrize("through", ["policy", "view"])
def test_rows_that_depend_on_the_session_are_refused(accounts, owner, condition, through):
    analyst = accounts[2]
    owner.sql("create function is_limited() returns boolean language sql stable return session_user = 'an_analyst'")
    if through == "policy":
        owner.sql(POLICY.format(condition) + "create view shown with (security_invoker) as table patient")
    else:
        owner.sql(
            f"create view inner_view as select * from patient where {condition}; create view shown as table inner_view"
        )
    owner.sql("grant select on shown to an_analyst")
    analyst.attach("s", events="shown")
    assert "might see more of public.shown than an_analyst" in events_seen(analyst, owner)
    assert len(analyst.sql("table event")) == 40


def test_an_analysts_own_function_is_never_run_by_a_worker(accounts, owner):
    analyst = accounts[2]
    owner.sql("grant select (id, x, y, date) on patient to an_analyst")
    analyst.sql(
        "create function named(id int) returns text language sql immutable return id || current_user;"
        "create view mine as select named(id) as id, x, y, date from patient"
    )
    analyst.attach("s", events="mine")
    assert "the function public.named" in events_seen(analyst, owner)


@pytest.mark.parametrize("worker", [0, 1], ids=["superuser", "administrator"])
def test_column_grants_bind_the_worker(accounts, owner, worker):
    analyst = accounts[2]
    owner.sql(
        "create table counts as select id, x, y, 5 as observed, 5 as expected, secret from patient;"
        "grant select on counts to qstat_admin; grant select (id, x, y, observed, expected) on counts to an_analyst"
    )
    analyst.attach("s", areas="counts")
    owner.sql("update counts set observed = 6 where id = 1")
    run = analyst.run("model-scan", "s", permutations=19, detach=True)
    accounts[worker].worker(until_idle=True)
    assert (analyst.show(run).status, analyst.show(run).revision) == ("done", 2)
    assert "HIV" not in str(owner.sql("table qstat_data.area_count"))


def test_attaching_again_records_the_new_attacher(accounts, owner):
    _, admin, analyst, *_ = accounts
    owner.sql(POLICY.format("northern or current_user <> 'an_analyst'"))
    analyst.attach("s", events="patient")
    admin.attach("s", events="patient")
    assert owner.sql("select attached_by from qstat_data.study") == [{"attached_by": "an_admin"}]
    assert events_seen(analyst, admin) == 80
    analyst.attach("s", events="patient")
    assert events_seen(analyst, owner) == 40
