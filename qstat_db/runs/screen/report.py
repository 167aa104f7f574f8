"""The report of a run with --by."""

from qstat_db.findings.finding import Finding
from qstat_db.findings.parts import HIDDEN, ReportContent, Row, Section, Table
from qstat_db.findings.published import Count
from qstat_db.findings.reader import RunReader
from qstat_db.options.runs import CasesParameters
from qstat_db.runs.screen.findings import place_of

_FIGURES = {"Cases": "cases", "Expected": "expected", "Ratio": "effect", "From": "effect_low", "To": "effect_high"}
_FIGURES |= {"p of its own run": "p_single"}


def content(reader: RunReader[CasesParameters]) -> ReportContent:
    subgroups = reader.findings.of("subgroup")
    caption = "The figures are of each subgroup's strongest place, with 95% intervals. Its own run has the map."
    if reader.public:
        subgroups.sort(key=lambda found: found.detail or "")
        caption += " Small counts are hidden, and so are some larger ones, from which they could be worked out."
    rows = [_row(found, place_of(reader.findings, found), is_public=reader.public) for found in subgroups]
    headings = {heading: heading for heading in (rows[0] if rows else ())}
    return ReportContent(
        "Screen of subgroups",
        [
            f"Each subgroup was tested by itself. Among {sum(found.decides for found in subgroups):,}, some are "
            "likely to have a small p by chance.",
            "Only those marked as beyond chance remain so when the number of tests is allowed for.",
            "A finding is not a cause. It can come from risk factors that were not allowed for, or from how the "
            "records were gathered.",
            "Finding nothing does not show that there is nothing. Allowing for many tests makes a small excess easy "
            "to miss.",
        ],
        "Each subgroup had a run of its own, with the same settings. Their p-values were adjusted after Holm (1979).",
        [Section("Subgroups", caption, Table.of(rows, headings), is_main=True)],
        advice="Write the report of each such subgroup's own run.",
        has_map=False,
        counts=[Count("cases", found.cases) for found in subgroups if found.cases is not None],
    )


def _row(found: Finding, place: str | None, *, is_public: bool) -> Row:
    is_hidden = found.hidden and found.decides
    row: Row = {"Subgroup": found.detail, "Place": place} | {
        heading: HIDDEN if is_hidden else getattr(found, name) for heading, name in _FIGURES.items()
    }
    row |= {} if is_public else {"p, adjusted": found.p_value, "Run": str(found.k)}
    return row | {
        "Verdict": "beyond chance" if found.significant else "within chance" if found.decides else "not tested"
    }
