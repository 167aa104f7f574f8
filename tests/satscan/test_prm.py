"""Parameter files of our own: how they are read, what is refused, and that the printed commands repeat the run."""

import json
import shlex

import pytest

from qstat_db import QstatError
from qstat_db.satscan.prm import Prm
from qstat_db.satscan.translation import translate
from tests.satscan.test_answers_of_satscan import rows_of

SETTINGS = {
    "CaseFile": "s.cas",
    "PopulationFile": "s.pop",
    "CoordinatesFile": "s.geo",
    "CoordinatesType": 0,
    "PrecisionCaseTimes": 1,
    "StartDate": "2020/1/1",
    "EndDate": "2023/12/31",
    "AnalysisType": 3,
    "ModelType": 0,
    "MonteCarloReps": 99,
    "ResultsFile": "out.txt",
    "MostLikelyClusterEachCentroidASCII": "y",
    "CensusAreasReportedClustersASCII": "y",
    "PrintAsciiColumnHeaders": "y",
}


@pytest.fixture
def prm(tmp_path):
    """Four places and years with 5 cases each, but 25 in B's last. So 6.25 are expected."""

    def write(times=(2020, 2021, 2022, 2023), **settings):
        rows = [
            f"{place} {25 if (place, n) == ('B', 3) else 5} {time}" for place in "ABCD" for n, time in enumerate(times)
        ]
        (tmp_path / "s.cas").write_text("\n".join(rows))
        (tmp_path / "s.pop").write_text("\n".join(f"{place} unspecified 1000" for place in "ABCD"))
        (tmp_path / "s.geo").write_text("A 0 0\nB 3 4\nC 20 0\nD 50 0\n")
        lines = [f"{key}={value}" for key, value in (SETTINGS | settings).items()]
        (tmp_path / "s.prm").write_text("\n".join(["[Input]", "; a comment", *lines]) + "\n")
        return tmp_path / "s.prm"

    return write


def test_the_printed_commands_repeat_the_run(qstat, db, name, prm, tmp_path):
    done = json.loads(qstat("satscan", prm(TimeTrendAdjustmentType=4), "--study", name, "--json").stdout)
    first = rows_of(tmp_path / "out.col.txt")[0]
    assert [first[key] for key in ("LOC_ID", "X", "START_DATE", "OBSERVED", "EXPECTED", "REL_RISK", "POPULATION")] == [
        *("B", "3.000000", "2023/1/1", "25", "10.00", "5.00", "1000.00")
    ]
    assert rows_of(tmp_path / "out.gis.txt")[0]["LOC_RR"] == "5.00"
    assert done["verdict"] in (tmp_path / "out.txt").read_text()
    for command in done["commands"]:
        qstat(*shlex.split(command)[1:])
    original, repeated = db.runs(name)
    assert (repeated.revision, repeated.parameters, repeated.summary) == (1, original.parameters, original.summary)


def test_generic_times_are_written_back_as_numbers(db, name, prm, tmp_path):
    generic = {"PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 4}
    db.satscan(prm((1, 2, 3, 4), **generic, AnalysisType=4), study=name)
    first = rows_of(tmp_path / "out.col.txt")[0]
    assert [first[key] for key in ("START_DATE", "END_DATE", "EXPECTED", "RECURR_INT")] == ["4", "4", "6.25", "100"]


def test_without_times_the_third_column_is_a_covariate(db, name, prm, tmp_path):
    path = prm((1, 2, 3, 4), PrecisionCaseTimes=0, AnalysisType=1)
    rows = [
        f"{place} 2021 {3000 if (place, age) == ('B', 4) else 1000} {age}" for place in "ABCD" for age in (1, 2, 3, 4)
    ]
    (tmp_path / "s.pop").write_text("\n".join(rows))
    db.satscan(path, study=name)
    assert rows_of(tmp_path / "out.col.txt")[0]["EXPECTED"] == "35.00"  # 60 / 4 + 40 / 2


def test_cases_outside_the_period_and_files_that_are_not_made_are_noted(db, name, prm):
    done = db.satscan(prm(StartDate="2021/1/1", OutputShapefiles="y"), study=name)
    assert ["OutputShapefiles" in done.notes[0], "20 lie outside the period" in done.notes[1]] == [True, True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_as_the_plain_one(prm, encoding):
    plain = translate(Prm.read(prm()))
    path = prm(CaseFile=r"C:\Users\Åse\s.cas", ResultsFile=r"C:\Users\Åse\out.txt", ReportGiniClusters="y")
    text = path.read_text().replace("ModelType=0", " modeltype = 0 ; Poisson").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert translate(Prm.read(path)) == plain


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ModelType": 5}, "line 11: ModelType=5 asks for the normal model"),
        ({"AnalysisType": 2}, "purely temporal"),
        ({"SpatialWindowShapeType": 1}, "line 17: SpatialWindowShapeType=1 asks for elliptic windows"),
        ({"CaseFile2": "t.cas"}, "several data sets"),
        ({"AnalysisType": 1, "ReportGiniClusters": "y"}, "Gini clusters"),
        ({"IterativeScan": "y"}, "iterative"),
        ({"UseGridFile": "y"}, "grid of centres"),
        ({"IncludePurelyTemporal": "y"}, "IncludePurelyTemporal=y"),
        ({"TimeTrendAdjustmentType": 5}, "quadratic"),
        ({"TimeTrendAdjustmentType": 4, "SpatialAdjustmentType": 2}, "SpatialAdjustmentType=2"),
        ({"AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends=y"),
        ({"CriteriaForReportingSecondaryClusters": 3}, "Use 0, 1 or 5"),
        ({"ScanAreas": 2, "MinimumCasesInLowRateClusters": 3}, "lowered windows"),
        ({"CaseFile-SourceFieldMap": "2,1,3"}, "import wizard"),
        ({"ScanArea": 0}, "Did you mean ScanAreas"),
        ({"UseSomethingNew": "y"}, "might change the answer"),
        ({"MaxSpatialSizeInPopulationAtRisk": 80}, "must be a number from"),
        ({"MonteCarloReps": "many", "EndDate": "2023/2/30"}, "(?s)line 9: EndDate.*line 12: MonteCarloReps=many"),
        ({"CaseFile": "none.cas"}, "line 3: CaseFile=none.cas names no file"),
        ({"ScanAreas": "1\nScanAreas=2"}, "line 18: ScanAreas is set otherwise on line 17"),
        ({"ScanAreas": "1\nhigh rates"}, "line 18: 'high rates' is no"),
        ({"ResultsFile": "s.cas"}, "would replace"),
    ],
)
def test_what_cannot_be_followed_is_refused_and_nothing_is_stored(db, name, prm, tmp_path, settings, message):
    with pytest.raises(QstatError, match=message):
        db.satscan(prm(**settings), study=name)
    assert name not in [row["study"] for row in db.studies()]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.cas", "s.geo", "s.pop", "s.prm"]
