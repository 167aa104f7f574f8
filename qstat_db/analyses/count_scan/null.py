"""The null hypothesis of a count scan: which model, and what it allows for."""

import math
from dataclasses import dataclass, field

import numpy as np

from qstat_db.analyses.count_scan.parameters import DISPERSION, NO_NEED_IN_PERMUTATION, TREND, CountScanParameters
from qstat_db.analyses.count_scan.statistics.adjustments import fitted_slope, scaled_to, with_trend
from qstat_db.analyses.count_scan.statistics.models import AdjustedPoisson, Bernoulli, Permutation, Poisson
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.overdispersion import gamma_shape
from qstat_db.studies.counts.table import Counts


@dataclass(frozen=True)
class Null:
    """`model` draws the steps from `since` on, and `by_place` has each place's expected cases in all steps.

    `expected` is places by all steps, except under the permutation model. `terms` are what was fitted.
    """

    name: str
    model: Poisson | AdjustedPoisson | Bernoulli | Permutation
    since: int
    by_place: Floats
    expected: Floats | None = None
    step_totals: Ints | None = None  # where the replicates keep them
    controls: int = 0
    terms: dict[str, tuple[float, float]] = field(default_factory=dict)  # each estimate, and its standard error


def model_named(parameters: CountScanParameters, counts: Counts) -> str:
    """The model to use, if the study has what it needs."""
    name = parameters.model_for(has_expected=counts.expected is not None, has_controls=counts.controls is not None)
    if name == "poisson" and counts.expected is None:
        raise QstatError(
            "The Poisson model needs a population. Load one with --population, or use --model permutation."
        )
    if name == "bernoulli" and counts.controls is None:
        raise QstatError(
            "The Bernoulli model needs counts of controls. Load them with --controls, beside --cases; or for people "
            "with addresses, use `run scan`."
        )
    if name == "bernoulli" and counts.strata:
        raise QstatError(f"The Bernoulli model cannot allow for {', '.join(counts.strata)}. Pass --adjust-for none.")
    if name != "poisson" and parameters.poisson_flag:
        raise QstatError(f"{parameters.poisson_flag} needs a population. {NO_NEED_IN_PERMUTATION}")
    return name


def null_for(parameters: CountScanParameters, counts: Counts, since: int) -> Null:
    name = model_named(parameters, counts)
    needs_time = parameters.prospective or parameters.adjust_place or parameters.trend != "none"
    if counts.steps == 1 and (needs_time or name == "permutation"):
        raise QstatError("The cases have no dates, or the period has one step. Give dates, or use a shorter --step.")
    if name == "permutation":
        model = Permutation.of(counts.cases, counts.places, counts.steps, since)
        return Null(name, model, since, counts.cases.by_place(counts.places))
    return _bernoulli(counts, since) if name == "bernoulli" else _poisson(parameters, counts, since)


def _bernoulli(counts: Counts, since: int) -> Null:
    assert counts.controls is not None
    controls = int(counts.controls.count.sum())
    if not controls:
        raise QstatError("No control is of the period. Check the controls' dates, --from and --to.")
    people = counts.cases.table(counts.places, counts.steps) + counts.controls.table(counts.places, counts.steps)
    model = Bernoulli(counts.total, counts.total + controls, np.ascontiguousarray(people[:, since:]))
    expected = people * (model.total / model.everyone)
    return Null("bernoulli", model, since, expected.sum(axis=1), expected, controls=controls)


def _poisson(parameters: CountScanParameters, counts: Counts, since: int) -> Null:
    assert counts.expected is not None
    if not counts.expected.any():
        raise QstatError("Nobody lived there in the period. Check the population, --from and --to.")
    total = counts.total
    expected = counts.expected * (total / counts.expected.sum())
    of_steps = counts.cases.by_step(counts.steps)
    of_places = counts.cases.by_place(counts.places)
    terms = {}
    if parameters.trend == "fitted":
        terms[TREND] = fitted_slope(of_steps, expected.sum(axis=0), counts.years)
        expected = with_trend(expected, counts.years, terms[TREND][0])
    elif parameters.trend_percent is not None:
        expected = with_trend(expected, counts.years, math.log1p(parameters.trend_percent / 100))
    elif parameters.trend == "step":
        expected = scaled_to(expected, of_steps, axis=0)
    if parameters.adjust_place:
        expected = scaled_to(expected, of_places, axis=1)
    by_place = expected.sum(axis=1)
    shape = gamma_shape(of_places, by_place) if parameters.overdispersion else math.inf
    if parameters.overdispersion:
        terms[DISPERSION] = (shape**-0.5, math.nan)
    recent = np.ascontiguousarray(expected[:, since:])
    earlier = expected[:, :since].sum(axis=1)
    model: Poisson | AdjustedPoisson = Poisson(total, recent)
    step_totals = None
    if parameters.trend == "step":
        step_totals = recent.sum(axis=0).round().astype(np.int64)
        model = AdjustedPoisson(total, recent, earlier, "step", step_totals, shape)
    elif parameters.adjust_place:
        model = AdjustedPoisson(total, recent, earlier, "place", by_place.round().astype(np.int64))
    elif math.isfinite(shape):
        model = AdjustedPoisson(total, recent, earlier, "total", np.array([total]), shape)
    return Null("poisson", model, since, by_place, expected, step_totals, terms=terms)
