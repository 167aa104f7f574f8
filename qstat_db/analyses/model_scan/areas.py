"""A revision's area counts, as the model and the windows that a run asks for."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.job import Context
from qstat_db.analyses.model_scan.findings import GROUP_MISSING, NONE_EXPECTED
from qstat_db.analyses.model_scan.formula import Factor, parse_formula
from qstat_db.analyses.model_scan.parameters import ModelScanParameters
from qstat_db.analyses.model_scan.statistics.baseline import Model
from qstat_db.analyses.model_scan.statistics.likelihood import FAMILIES, Counts
from qstat_db.analyses.model_scan.statistics.windows import Windows
from qstat_db.database.arrays import read_columns
from qstat_db.days import day_number
from qstat_db.errors import QstatError
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import count, some
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.logistic import first_repeat
from qstat_db.studies.covariates import MOST_TERMS, as_number, covariate_named, missing_codes, terms_of

CODE_AMONG_NUMBERS = CautionType(
    "code_among_numbers",
    "serious",
    "{column:setting} has the value {value:text of a code}, far from all its others. If that means unknown, it spoils "
    "the model: fill it in, or leave those areas out.",
)

_ROWS = """
select area_no, first_day, end_day, coalesce(covariates, '{}') || jsonb_build_object(
    'id', area_id, 'x', st_x(centre), 'y', st_y(centre), 'period', label,
    'observed', observed, 'expected', expected, 'population', population
) as columns
from qstat_data.visible_area_count join qstat_data.visible_area using (revision_id, area_no)
where revision_id = %s order by area_no, first_day
"""
_CENTRES = """
select east, north, x, y, z
from qstat_data.centres(%(revision)s, %(step)s, %(most)s), qstat_data.position(east, north, %(geographic)s) order by n
"""
_TRANSFORMS: dict[str, Any] = {
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "square": np.square,
    "scale": lambda values: (values - values.mean()) / values.std(ddof=1),
}


@dataclass(frozen=True)
class Areas:
    """One row for each area and period. Rows in which no case is expected are not `live`, and are not fitted."""

    context: Context
    rows: list[dict[str, Any]]
    area: Ints
    period: Ints
    periods: Ints  # first and end day of each
    live: Flags

    @classmethod
    def read(cls, context: Context) -> "Areas":
        area, first, end, rows = zip(*context.connection.execute(_ROWS, [context.revision.revision_id]), strict=True)
        periods, period = np.unique(np.column_stack([first, end]), axis=0, return_inverse=True)
        live = np.array([row["expected"] > 0 for row in rows])
        if not live.all():
            context.cautions.append(NONE_EXPECTED(rows=(~live).sum()))
        return cls(context, list(rows), np.array(area), period.ravel(), periods, live)

    def texts(self, name: str) -> list[str]:
        """A column's live values."""
        name = covariate_named(name, list(self.rows[0]))
        rows = [row for row, live in zip(self.rows, self.live, strict=True) if live]
        if lacking := list(dict.fromkeys(row["id"] for row in rows if row[name] is None)):
            raise QstatError(f"{name} is missing for {count(len(lacking), 'area')}: {some(lacking)}. Fill it in.")
        return [str(row[name]) for row in rows]

    def numbers(self, name: str) -> Floats:
        texts = self.texts(name)
        numbers = np.array([as_number(text) for text in texts])
        if np.isnan(numbers).any():
            raise QstatError(f"{name} must hold numbers, but has {texts[np.isnan(numbers).argmax()]!r}. Correct it.")
        return numbers

    def model(self, parameters: ModelScanParameters) -> tuple[list[str], Model, Counts]:
        y = self.numbers("observed")
        expected = self.numbers("expected")
        offset = np.log(expected)
        trials = np.zeros(len(y))
        if parameters.family == "binomial":
            trials = self.numbers("population")
            if (trials < y).any() or (trials <= expected).any() or (trials % 1).any():
                raise QstatError("--family binomial needs whole populations, above the expected and observed counts.")
            offset -= np.log(trials - expected)
        columns = {"(intercept)": np.ones(len(y))}
        for term in parse_formula(parameters.formula):
            factors = [self._factor(factor) for factor in term]
            if len(columns) + math.prod(map(len, factors)) > MOST_TERMS:
                raise QstatError(f"The formula makes more than {MOST_TERMS} columns. Merge categories, or drop terms.")
            for names in product(*factors):
                columns[":".join(names)] = np.prod([f[name] for f, name in zip(factors, names, strict=True)], axis=0)
        design = np.column_stack(list(columns.values()))
        if (repeat := first_repeat(design)) is not None:
            raise QstatError(f"{list(columns)[repeat]} is constant, or follows from the other terms. Leave it out.")
        group, groups = self._groups(parameters.random_intercept)
        return (
            list(columns),
            Model.of(design, offset),
            Counts(FAMILIES.index(parameters.family), y, trials, group, groups),
        )

    def _groups(self, column: str | None) -> tuple[Ints, int]:
        if column is None:
            return np.zeros(self.live.sum(), np.int64), 0
        name = covariate_named(column, list(self.rows[0]))
        values = [row[name] for row, live in zip(self.rows, self.live, strict=True) if live]
        if lacking := values.count(None):
            self.context.cautions.append(GROUP_MISSING(column=name, rows=lacking))
        levels, group = np.unique([str(value) for value in values], return_inverse=True)
        if len(levels) < 2:
            raise QstatError(f"{name} has one value, and a random intercept needs several. Choose another column.")
        return group, len(levels)

    def _factor(self, factor: Factor) -> dict[str, Floats]:
        if factor.transform != "C" and (found := missing_codes(self.texts(factor.column))):
            self.context.cautions.append(CODE_AMONG_NUMBERS(column=factor.column, value=" or ".join(found.values)))
        if factor.transform in (None, "C"):
            return terms_of(
                factor.column, self.texts(factor.column), factor.transform == "C", f"write C({factor.column})"
            )
        with np.errstate(all="ignore"):
            values = _TRANSFORMS[str(factor.transform)](self.numbers(factor.column))
        if not np.isfinite(values).all():
            raise QstatError(f"{factor} is not defined for every area. Use another transform, such as log1p.")
        return {str(factor): values}

    def windows(self, parameters: ModelScanParameters) -> tuple[Windows, Floats]:
        """The windows, and the coordinates of their centres."""
        areas = self._points(None)
        centres = (
            self._points(parameters.grid_step) if parameters.grid_step else areas[self._chosen(parameters.centres)]
        )
        runs = self._runs(parameters)
        if len(centres) * len(runs) > limits.SEARCHES or len(centres) * len(areas) > limits.WINDOW_ENTRIES:
            raise QstatError(
                f"{len(centres):,} centres over {count(len(runs), 'run')} of periods are too many. "
                "Use fewer centres, --max-periods, or --from and --to."
            )
        where = (self.area[self.live], self.period[self.live])
        shape = (len(areas), len(self.periods))
        cell = np.full(shape, -1)
        size = np.zeros(shape)
        cell[where] = np.arange(self.live.sum())
        size[where] = self.numbers(parameters.size_by or "expected")
        if size.min() < 0 or not size.any():
            raise QstatError(f"--size-by {parameters.size_by} must be 0 or more, and not 0 everywhere.")
        bounds = (parameters.max_share, parameters.radius)
        geographic = self.context.revision.geographic
        windows = Windows.of(centres[:, 2:].copy(), areas[:, 2:], geographic, runs, cell, size / size.sum(), bounds)
        return windows, centres[:, :2]

    def _points(self, step: float | None) -> Floats:
        revision = self.context.revision
        values = {
            "revision": revision.revision_id,
            "step": step,
            "most": limits.SEARCHES,
            "geographic": revision.geographic,
        }
        columns = dict.fromkeys(("east", "north", "x", "y", "z"), "f8")
        return np.column_stack(read_columns(self.context.connection, _CENTRES, values, **columns))

    def _chosen(self, ids: tuple[str, ...]) -> list[int]:
        numbers = {row["id"]: int(area) for row, area in zip(self.rows, self.area, strict=True)}
        if unknown := [name for name in ids if name not in numbers]:
            raise QstatError(f"--centres names no area of this study: {some(unknown)}. Use IDs from its id column.")
        return sorted(numbers[name] for name in ids or numbers)

    def _runs(self, parameters: ModelScanParameters) -> Ints:
        chosen = np.ones(len(self.periods), np.bool_)
        if (parameters.from_ or parameters.to) and not self.context.revision.summary.has_dates:
            raise QstatError("--from and --to need periods that are years, months or dates. Leave them out.")
        if parameters.from_:
            chosen &= self.periods[:, 0] >= day_number(parameters.from_)
        if parameters.to:
            chosen &= self.periods[:, 0] < day_number(parameters.to)
        if not chosen.any():
            raise QstatError("No period starts between --from and --to. `qstat check` shows the study's periods.")
        first, end = int(chosen.argmax()), int(chosen.argmax() + chosen.sum())
        longest = min(parameters.max_periods or end, end - first)
        if parameters.spatial:
            return np.array([[first, end]])
        if longest * (end - first) > 2 * limits.SEARCHES:
            raise QstatError("There are too many runs of periods. Limit them with --max-periods.")
        return np.array([(a, b) for a in range(first, end) for b in range(a + 1, min(a + longest, end) + 1)])
