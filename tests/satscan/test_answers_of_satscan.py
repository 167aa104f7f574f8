"""Parameter files against what SaTScan 10.3.2 made of them."""

import csv
import math
import shlex

import pytest
import shapefile

from qstat_db import QstatError

SETTINGS = (
    "humberside humberside_both nm_both nm_both_rr nm_by_place nm_min_6_years nm_min_rr nm_plain nm_report_10 "
    "nm_spatial_both nm_spatial_low nm_trend_by_step nm_trend_fitted nm_trend_given nyc_health_department nyc_low "
    "nyc_min_4_days nyc_min_5_cases nyc_min_rr nyc_network nyc_overlap_centres"
)


def rows_of(path):
    headings, *rows = map(shlex.split, path.read_text().splitlines())
    return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.fixture
def carry_out(db, reference, tmp_path):
    def run(name, more=""):
        for file in (reference / "satscan").glob("*.*"):
            (tmp_path / file.name).symlink_to(file)
        (tmp_path / "own.prm").write_text((tmp_path / f"{name}.prm").read_text() + more)
        return db.satscan(tmp_path / "own.prm", study=name)

    return run


@pytest.mark.parametrize("name", SETTINGS.split())
def test_every_setting_gives_the_same_clusters(carry_out, reference, tmp_path, name):
    carry_out(name)
    members = rows_of(tmp_path / f"{name}.gis.txt")
    found = {
        (frozenset(row["LOC_ID"] for row in members if row["CLUSTER"] == own["CLUSTER"]), own["START_DATE"]): own
        for own in rows_of(tmp_path / f"{name}.col.txt")
    }
    with (reference / "satscan" / "expected" / f"{name}.csv").open() as file:
        wanted = [row for row in csv.DictReader(file) if row["check"] == "same"]
    assert wanted
    for theirs in wanted:
        p = float(theirs["p"])
        ours = found.get((frozenset(theirs["locations"].split()), theirs["first"]))
        if ours is None and p > 0.99:  # whether it is listed hangs on the last few replicates
            continue
        assert (ours["END_DATE"], ours["OBSERVED"]) == (theirs["last"], theirs["observed"])
        assert float(ours.get("LLR") or ours["TEST_STAT"]) == pytest.approx(float(theirs["llr"]), abs=2e-6)
        assert float(ours["EXPECTED"]) == pytest.approx(float(theirs["expected_by_brute_force"]), abs=0.0051)
        assert float(ours.get("REL_RISK", 0)) == pytest.approx(float(theirs["relative_risk"] or 0), abs=0.011)
        assert float(ours["P_VALUE"]) == pytest.approx(p, abs=0.003 + 4 * math.sqrt(p * (1 - p) / 500))


def test_the_files_have_the_same_headings_and_figures_as_text_and_as_dbase(carry_out, reference, tmp_path):
    keys = ("MostLikelyClusterEachCentroid", "CensusAreasReportedClusters", "IncludeRelativeRisksCensusAreas")
    carry_out("nm_spatial_both", "".join(f"{key}DBase=y\n" for key in keys))
    for table in ("col", "gis", "rr"):
        wanted = rows_of(reference / "satscan" / "expected" / f"nm_spatial_both.{table}.txt")
        ours = rows_of(tmp_path / f"nm_spatial_both.{table}.txt")
        assert list(ours[0]) == list(wanted[0])
        with (tmp_path / f"nm_spatial_both.{table}.dbf").open("rb") as file:
            stored = [record.as_dict() for record in shapefile.Reader(dbf=file).records()]
        for theirs, text, record in zip(wanted, ours, stored, strict=False):
            assert text | {"P_VALUE": ""} == theirs | {"P_VALUE": ""}
            for heading, value in record.items():
                shown = text[heading]
                assert shown == value if isinstance(value, str) else shown == "F" or abs(float(shown) - value) < 0.0051
        assert len(stored) == len(ours) >= len(wanted) - 1


def test_gini_clusters_are_refused_by_name(carry_out):
    with pytest.raises(QstatError, match="ReportGiniClusters=y asks for Gini clusters"):
        carry_out("nm_gini")
