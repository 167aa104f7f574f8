"""Checking staged cases, with their population, locations and further tables."""

import re

from qstat_db.database.server import one
from qstat_db.files.columns.units import unit_of
from qstat_db.studies.counts import completeness
from qstat_db.studies.counts.dating import give_periods
from qstat_db.studies.counts.running_totals import read_running_totals
from qstat_db.studies.ingest.line_lists import drop_resent_rows, keep_records
from qstat_db.studies.ingest.normalise import read_case_codes, reconcile_ids
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.kinds.counts import reshaping
from qstat_db.studies.kinds.counts.sample import Sample
from qstat_db.studies.kinds.counts.strata import stratify
from qstat_db.studies.kinds.counts.sums import drop_sums

_OF_FIGURES = re.compile(r"(^|[\W_])(se|ci|lci|uci|lcl|ucl|lower|upper|error|limit|variance|notes?)($|[\W_\d])")


def normalise(stage: Stage) -> None:
    tables: list[str] = [source for source in ("cases", "population") if source in stage.provenance]
    read_case_codes(stage, "cases")
    if "locations" in stage.provenance:
        _match_locations(stage, tables)
    if "cases" in tables:
        keep_records(stage, "cases")
    if "controls" in stage.provenance:
        give_periods(stage, "controls", "date", are_counts=True)
    if "network" in stage.provenance:
        _measure_links(stage)
    if "rates" in stage.provenance:
        _read_rates(stage)
    for source in tables:
        reshaping.lengthen(stage, source)
        give_periods(stage, source, "date", are_counts=source == "cases")
        completeness.doubt_unused_dates(stage, source, "date")
    if "cases" in tables:
        completeness.drop_periods(stage, "population", completeness.drop_pooled_periods(stage, "cases"))
    reshaping.part_one_table(stage)
    samples = {source: Sample.of(stage, source) for source in tables}
    drop_sums(stage, samples)
    if "cases" in samples:
        keys = samples["cases"].splits
        reshaping.doubt_single_cases(stage)
        read_running_totals(stage, "cases", keys)
        completeness.doubt_rows(stage, "cases", keys, has_population=reshaping.is_one_table(stage))
    stratify(stage, samples)
    if "cases" in tables:
        drop_resent_rows(stage)


def _match_locations(stage: Stage, tables: list[str]) -> None:
    reshaping.drop_repeats(stage, "locations", "id, x, y, shape")
    for source in tables:
        reshaping.find_locations(stage, source)
    for source in ("cases", "population", "controls", "cases"):  # again, since another may give a location its zeros
        reconcile_ids(stage, source)
    if "network" in stage.provenance:
        for end in ("location", "neighbour"):
            stage.call("qstat_data.reconcile_ids", "locations", "network", end)


def _read_rates(stage: Stage) -> None:
    """Columns of numbers that are no stratum, such as standard errors, would part rows that belong together."""
    origin = stage.provenance["rates"]
    give_periods(stage, "rates", "date", are_counts=False)
    stage.drop_covariates("rates", [name for name in origin.covariates if _OF_FIGURES.search(name.lower())])
    if heading := origin.headings.get("rate"):
        said = re.search(r"per[\W_]*(million|\d[\d, .]*k?)", heading.lower())
        unit = re.sub(r"[, .]", "", said[1]).replace("k", "000").replace("million", "1000000") if said else 100_000
        per = stage.options.rates_per or float(unit) or 1
        stage.connection.execute("update pg_temp.staged_rates set per = %s", [per])
        origin.assumed.append(f"rates per {per:,.0f} person-years (see --rates-per)")


def _measure_links(stage: Stage) -> None:
    """On the sphere, distances are metres. Lengths without a unit are then kilometres, as in SaTScan."""
    origin = stage.provenance["network"]
    if one(stage.connection, "select count(*) > count(length) from pg_temp.staged_network where neighbour > ''")[0]:
        origin.assumed.append("links without a length as straight lines")
    if stage.geographic and "length" in origin.headings:
        name, metres = unit_of(origin.headings["length"], "length") or ("kilometres", 1000)
        stage.call("qstat_data.scale_links", float(metres))
        origin.assumed.append(f"length in {name}")


def find_faults(stage: Stage, *, every_source: bool) -> None:
    stage.connection.execute("select qstat_data.check_counts(%s, %s)", [stage.geographic, every_source])
