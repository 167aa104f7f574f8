"""The tables and views that all analyses share. Constraints and indexes are the migrations' business."""

import sqlalchemy as sa

from qstat_db.database.declaring import (
    BIGINT,
    BYTES,
    DATE,
    DATES,
    FLAG,
    FLOAT,
    INT,
    JSON,
    MOMENT,
    SHAPE,
    TEXT,
    TEXTS,
    columns,
    p_values,
    results,
    revision_rows,
    table,
    view,
)

view("installation", table("installation", columns(TEXT, setting="version digest")))
table("field", columns(TEXT, setting="relation name kind type holds eraser"))
table("kind", columns(TEXT, setting="name place_counts people_named described_again listed_cases"))
view("field", setting="view name position kind for_readers")
_parameter = table(
    "parameter",
    columns(TEXT, setting="analysis name kind help"),
    columns(FLAG, setting="many required for_readers"),
    columns(sa.Numeric(), setting="minimum maximum"),
    columns(TEXTS, setting="choices study_kinds"),
    columns(JSON, setting="default_value"),
)
view("parameter", _parameter)
_audit = table(
    "audit",
    columns(BIGINT, key="audit_id"),
    columns(INT, key="of_study of_run"),
    columns(MOMENT, setting="at"),
    columns(TEXT, name="login account study", setting="action", text="detail"),
)
view("audit", _audit)
view("audit_entry", _audit)

table(
    "account",
    columns(TEXT, name="name"),
    columns(BIGINT, setting="role_oid server"),
    columns(MOMENT, setting="since"),
)

_study = table(
    "study",
    columns(INT, key="study_id"),
    columns(TEXT, name="name attached_by owner", setting="channel", text="check_mark"),
    columns(DATE, setting="checked_for"),
    columns(TEXTS, name="grantees"),
    columns(JSON, text="attachment"),
    columns(sa.ARRAY(sa.BigInteger), id="barred"),
    columns(FLOAT, setting="steps_per_unit"),
    columns(FLAG, setting="simulated private"),
    columns(MOMENT, setting="created_at"),
)
view(
    "study",
    _study,
    setting="kind attached srid revised_at may_change",
    count="people cases controls residences foci areas",
    name="granted_to made_from",
)
_revision = table(
    "revision",
    columns(INT, key="revision_id study_id revision", setting="srid"),
    columns(TEXT, setting="kind places"),
    columns(BYTES, text="digest"),
    columns(FLAG, setting="geographic"),
    columns(DATE, date="closes"),
    columns(JSON, text="description cautions columns"),
    columns(FLOAT, setting="metres_per_unit"),
    columns(TEXTS, text="warnings"),
    columns(MOMENT, setting="created_at"),
)
view("revision", _revision)
_subject = revision_rows(
    "subject",
    columns(INT, subject="subject_no", key="person_no", date="latency exposure_duration"),
    columns(TEXT, id="subject_id matched_set person_id"),
    columns(FLAG, key="is_case"),  # the planner needs to know the share of cases
    columns(DATE, date="diagnosis_date birth_date"),
    columns(FLOAT, text="weight"),
    columns(JSON, covariates="covariates"),
)
view("subject", _subject, text="covariates")
revision_rows(
    "residence",
    columns(INT, home="place_no", subject="subject_no"),
    columns(DATES, date="period"),
    columns(SHAPE, place="geom"),
)
for _name in ("open_home", "private_home"):
    table(
        _name,
        columns(INT, key="revision_id revision", home="place_no", subject="subject_no"),
        columns(TEXT, name="study", id="subject_id"),
        columns(DATES, date="period"),
        columns(FLAG, text="is_case"),
        columns(SHAPE, place="geom"),
    )
# Each row of the cases, where a study keeps more of them than their counts. That of an event has no area or date.
revision_rows(
    "case_record",
    columns(INT, subject="subject_no", home="area_no", key="stratum_no", count="cases"),
    columns(INT, date="first_day end_day reported_day"),
    columns(TEXT, id="case_id"),
    columns(JSON, covariates="details"),
)
view("residence")
view("event", date="date")
view("exposure_trace")
view("time_slice", count="people cases")
revision_rows("focus", columns(INT, key="focus_no"), columns(TEXT, name="focus_id"), holds_no_person=True)
_site = revision_rows(
    "focus_site",
    columns(INT, key="place_no focus_no"),
    columns(DATES, date="period"),
    columns(SHAPE, place="geom"),
    columns(FLOAT, text="emission"),
    holds_no_person=True,
)
view("focus", _site)
_area = revision_rows(
    "area", columns(INT, home="area_no"), columns(TEXT, id="area_id name"), columns(SHAPE, place="centre shape")
)
view("area", _area)
revision_rows("place_class", columns(INT, home="area_no"), columns(FLAG, statistic="is_district may_be_home"))
_neighbours = table(
    "neighbour_set",
    columns(INT, key="set_id revision_id k base_id", date="horizon"),
    columns(TEXT, setting="axis ties", name="built_by", text="digest"),
    columns(FLAG, setting="cases_only ready exact_ties until_diagnosis has_reach"),
    columns(FLOAT, setting="steps"),
    columns(DATES, setting="period"),
    columns(MOMENT, setting="used_at"),
)
table(
    "spell_pack",
    columns(INT, key="set_id owner_no place_no"),
    columns(FLAG, key="is_focus"),
    columns(sa.ARRAY(sa.BigInteger), date="spells"),
    columns(FLOAT, place="reach"),
)
view("neighbour_spell", _neighbours, setting="time_axis within", id="neighbour_id")

_run = table(
    "run",
    columns(INT, key="run_id study_id revision_id schedule_id parent_run_id"),
    columns(TEXT, setting="analysis status axis version stage", name="submitted_by", words="verdict", text="error"),
    columns(JSON, setting="parameters seconds"),
    columns(BIGINT, setting="seed"),
    columns(MOMENT, setting="submitted_at started_at finished_at erased_at"),
    columns(FLOAT, setting="progress"),
    columns(TEXT, setting="outcome subgroup"),
    columns(FLAG, setting="detached may_refresh"),
    columns(TEXTS, text="summary warnings", words="reader_summary reader_warnings"),
)
view("run", _run, words="summary warnings error serious_cautions")
table("run_part", columns(INT, key="run_id first_block end_block"), columns(BYTES, text="tally"))
_finding = results(
    "finding",
    columns(INT, key="finding_no k cluster_no", date="first_day end_day"),
    columns(TEXT, setting="kind detail axis", name="name"),
    columns(FLAG, statistic="decides significant"),
    columns(BIGINT, count="cases people pairs tests passed", statistic="areas"),
    columns(FLOAT, statistic="p_value p_single statistic observed expected effect effect_low effect_high"),
    columns(sa.ARRAY(sa.Integer), setting="parts reference_parts"),
    eraser="qstat_data.erase_days_of_findings",
)
view("finding", _finding, period="period days")
_caution = results(
    "caution",
    columns(INT, key="caution_no"),
    columns(TEXT, setting="code weight", text="message", words="reader_message"),
    columns(JSON, text="fields", words="reader_fields"),
)
view("caution", _caution, words="message fields")
_screen = results(
    "screen",
    columns(INT, key="child_run_id rank"),
    columns(TEXT, setting="subgroup outcome", name="place"),
    columns(FLOAT, count="observed", statistic="expected ratio"),
    columns(BIGINT, count="cases"),
    p_values(),
)
view("screen", _screen)
_rate = results(
    "area_rate",
    columns(INT, home="area_no"),
    columns(FLOAT, count="observed population", statistic="expected ratio ratio_low ratio_high"),
    columns(FLOAT, statistic="smoothed smoothed_low smoothed_high chance_raised"),
    p_values(),
)
view("area_rate", _rate, id="area_id name")
_term = results(
    "model_term",
    columns(INT, key="term_no"),
    columns(TEXT, text="term"),
    columns(FLOAT, statistic="estimate standard_error p_value"),
)
view("model_term", _term)
_cluster = results(
    "cluster",
    columns(INT, key="cluster_no k centre_no", date="first_day end_day", count="size"),
    columns(INT, date="peak_day likely_first_day likely_end_day", setting="span_days"),
    columns(FLOAT, statistic="odds_ratio odds_ratio_low odds_ratio_high gumbel_p_value"),
    columns(FLOAT, statistic="relative_risk relative_risk_low relative_risk_high"),
    columns(FLOAT, statistic="shrunk_odds_ratio shrunk_odds_ratio_low shrunk_odds_ratio_high"),
    columns(FLOAT, count="observed", statistic="expected statistic risk", place="radius centre_x centre_y"),
    columns(TEXT, setting="axis"),
    columns(SHAPE, place="geom"),
    p_values(),
    eraser="qstat_data.erase_days_of_clusters",
)
view("cluster", _cluster, date="peak_date likely_period likely_days", statistic="significant")
view(
    "cluster_place",
    _cluster,
    place="longitude latitude radius_km focus_distance focus_km",
    date="peak_date peak_day focus_was_there",
    name="nearest_focus",
    id="areas",
    statistic="significant",
)
view("cluster_summary", _cluster, period="period days likely_period likely_days", statistic="significant")
_member = results(
    "cluster_member",
    columns(INT, key="cluster_no", home="place_no"),
    columns(FLOAT, count="observed", statistic="probability expected"),
)
view("cluster_member", _member, id="member_id name", statistic="significant")
_curve = results(
    "cluster_curve",
    columns(INT, key="cluster_no", date="first_day end_day"),
    columns(FLOAT, count="observed observed_outside", statistic="expected expected_outside"),
)
view("cluster_curve", _curve, setting="during")
results("case_choice", columns(JSON, text="levels"))
_LINE_LIST = {"id": "case_id area_id area_name", "date": "date report_date", "count": "cases", "text": "details"}
view("cluster_case", key="cluster_no", **_LINE_LIST)

_schedule = table(
    "schedule",
    columns(INT, key="schedule_id study_id"),
    columns(TEXT, name="name", setting="analysis cron time_zone recurrence_for"),
    columns(JSON, setting="parameters"),
    columns(FLOAT, setting="interval_days threshold set_aside max_loss"),
    columns(INT, setting="keep looks pruned_look replayed_by"),
    columns(JSON, count="baseline"),
    columns(MOMENT, setting="next_at ticked_at due_at succeeded_at"),
)
view("schedule", _schedule, name="schedule", setting="recurrence_days channel", key="last_run_id")
view(
    "schedule_health",
    _schedule,
    name="schedule",
    key="failed_run_id",
    setting="status last_tick last_success overdue failing has_worker undelivered silent not_tested",
    count="faults_set_aside",
    words="last_error reason",
)
_watch = table(
    "watch",
    columns(INT, key="schedule_id look of_run"),
    columns(TEXT, setting="subgroup feed state"),
    columns(JSON, text="choice fault"),
    columns(BIGINT, count="cases"),
    columns(DATE, setting="judged_on"),
    columns(FLAG, setting="is_rising"),
)
view("subgroup_health", _watch, name="schedule", setting="status", key="last_run_id", words="reason")
_alert = table(
    "alert",
    columns(INT, key="of_run alert_id cluster_no schedule_id look", count="cases growth", setting="tests"),
    columns(TEXT, setting="status subgroup", name="finding"),
    columns(FLOAT, statistic="p_value expected"),
    columns(MOMENT, setting="raised_at"),
)
view(
    "alert", _alert, name="schedule", statistic="recurrence_days", setting="is_latest", words="verdict serious_cautions"
)
view(
    "alert_state",
    _alert,
    name="schedule acknowledged_by",
    setting="last_seen_at acknowledged_at state is_open",
    statistic="recurrence_days",
    period="period",
    words="note place serious_cautions",
)
table(
    "alert_case",
    columns(INT, key="schedule_id alert_id"),
    columns(TEXT, id="case_id"),
    columns(MOMENT, setting="joined_at"),
)
view("alert_case", key="alert_id cluster_no", setting="joined_at is_new is_later is_withdrawn", **_LINE_LIST)
_note = table(
    "acknowledgement",
    columns(INT, key="alert_id schedule_id"),
    columns(MOMENT, setting="at"),
    columns(TEXT, name="account", text="note", setting="state"),
)
view("alert_note", _note, name="schedule", words="note")
table(
    "notice",
    columns(INT, key="notice_id schedule_id of_run alert_id", setting="failures"),
    columns(MOMENT, setting="at"),
    columns(TEXT, setting="kind subgroup"),
    columns(FLAG, setting="unclaimed"),
    columns(TEXTS, text="sent_to unanswered"),
)
_set_aside = table(
    "set_aside", columns(INT, key="row_no schedule_id"), columns(TEXT, id="id", text="source field fault")
)
view("set_aside", _set_aside, name="schedule")
