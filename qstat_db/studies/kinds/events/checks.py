"""Checking staged events."""

from qstat_db.errors import ParameterError
from qstat_db.files.columns.levels import is_household, is_source, stratum_named
from qstat_db.studies.ingest.line_lists import keep_records
from qstat_db.studies.ingest.normalise import read_case_codes
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.kinds.histories.checks import check_rows


def normalise(stage: Stage) -> None:
    read_case_codes(stage, "events")
    if "events" in stage.provenance:
        keep_records(stage, "events")
        analysed = set(map(stratum_named, (*stage.options.covariate, *stage.options.group)))
        others = [name for name in stage.provenance["events"].covariates if stratum_named(name) not in analysed]
        stage.drop_covariates("events", [name for name in others if not (is_household(name) or is_source(name))])
        _choose_strata(stage)


def _choose_strata(stage: Stage) -> None:
    """Those that --covariate names. The other columns that were kept are groups."""
    kept = stage.provenance["events"].covariates
    known = {stratum_named(name): name for name in kept}
    for flag, names in (("--covariate", stage.options.covariate), ("--group", stage.options.group)):
        absent = [name for name in names if stratum_named(name) not in known]
        if absent and not stage.is_refresh:  # an earlier release ignored them, and so kept no such column
            raise ParameterError(f"{flag} {absent[0]} must be a further column of the events. Correct the name.")
    named = set(map(stratum_named, stage.options.covariate))
    strata = [name for name in kept if stratum_named(name) in named and not is_household(name)]
    groups = [name for name in kept if name not in strata]
    stage.connection.execute("insert into pg_temp.stratified_by values (%s, %s)", [strata, groups])


def find_faults(stage: Stage, *, every_source: bool) -> None:
    check_rows(stage, [], every_source=every_source)
