"""What an analysis is. Each package declares its own, and `registry.py` lists them.

Its modules are imported only when they are needed, so that `qstat --help` does not wait for NumPy.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, cast

from qstat_db.errors import QstatError
from qstat_db.options.runs import RunParameters
from qstat_db.studies.ingest.sources import Files
from qstat_db.studies.kinds.base import Input, StudyKind
from qstat_db.studies.kinds.registry import KINDS

if TYPE_CHECKING:
    from qstat_db.analyses.base.job import Context, Job, Trial
    from qstat_db.analyses.base.suggestion import StudyFacts, Suggestion
    from qstat_db.findings.finding import Finding, Findings
    from qstat_db.findings.parts import ReportContent
    from qstat_db.findings.reader import RunReader, Unit
    from qstat_db.findings.story import Story
    from qstat_db.messages.cautions import Caution

Parameters = TypeVar("Parameters", bound=RunParameters)
Given = TypeVar("Given", bound=RunParameters, contravariant=True)

CLUSTER_VIEWS = ("cluster", "cluster_summary", "cluster_member", "model_term", "cluster_place")


class JobModule(Protocol[Given]):
    def prepare(self, context: Context, parameters: Given, /) -> Job:
        """Read the inputs."""


class FindingsModule(Protocol[Given]):
    def derive(self, reader: RunReader[Given], /) -> Iterable[Finding | Caution]:
        """From the run's result rows."""

    def verdict(self, findings: Findings[Given], /) -> str:
        """The verdict of a run that was tested. It is stored, and everyone reads it, so it names no home or day."""

    def details(self, findings: Findings[Given], /) -> list[str]: ...


class HeadlineModule(Protocol[Given]):
    """Without one, an analysis's headline is its verdict."""

    def tell(self, story: Story[Given], /) -> str | None:
        """Where, when, and how many against how many, for a run that was tested. None leaves the verdict."""


class ReportModule(Protocol[Given]):
    def content(self, reader: RunReader[Given], /) -> ReportContent: ...


class PowerModule(Protocol[Given]):
    """An analysis that has one can be put on trial by `qstat power`."""

    def prepare(self, context: Context, parameters: Given, /) -> Trial: ...


class SuggestionsModule(Protocol):
    """An analysis that has one is suggested by `qstat check`."""

    def suggest(self, study: StudyFacts, /) -> Iterable[Suggestion]: ...


@dataclass(frozen=True)
class Analysis(Generic[Parameters]):
    """`terms` are for the report's glossary: by name, the pattern that finds a term, and what it means."""

    name: str
    help: str
    package: str
    parameters: type[Parameters]
    needs: tuple[Input, ...]  # any one of these
    unit: Unit | None  # None for a simulation
    views: tuple[str, ...]  # where its results appear, the most telling first
    example: str  # what follows its name in a command
    terms: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    suggested_first: bool = False
    fits_all_periods: bool = False  # --from and --to then limit its windows, not the cases that it counts
    compares_with_whole: bool = False  # it counts the whole study to judge a part, and rescales no expected count

    @property
    def job(self) -> JobModule[Parameters]:
        return cast("JobModule[Parameters]", self._module("job"))

    @property
    def findings(self) -> FindingsModule[Parameters]:
        return cast("FindingsModule[Parameters]", self._module("findings"))

    @property
    def headline(self) -> HeadlineModule[Parameters]:
        return cast("HeadlineModule[Parameters]", self._module("headline"))

    @property
    def report(self) -> ReportModule[Parameters]:
        return cast("ReportModule[Parameters]", self._module("report"))

    @property
    def power(self) -> PowerModule[Parameters]:
        return cast("PowerModule[Parameters]", self._module("power"))

    @property
    def suggestions(self) -> SuggestionsModule:
        return cast("SuggestionsModule", self._module("suggestions"))

    def has(self, module: str) -> bool:
        return find_spec(f"{self.package}.{module}") is not None

    def conforms(
        self,
        job: JobModule[Parameters],
        findings: FindingsModule[Parameters],
        report: ReportModule[Parameters],
        suggestions: SuggestionsModule | None = None,
        power: PowerModule[Parameters] | None = None,
        headline: HeadlineModule[Parameters] | None = None,
    ) -> None:
        """Call this under TYPE_CHECKING, and mypy checks the modules that are otherwise imported by name."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of study that can give what it needs. Those that are made for it come first."""
        ranks = {
            name: min(kind.gives.index(need) for need in self.needs if need in kind.gives)
            for name, kind in KINDS.items()
            if set(self.needs) & set(kind.gives)
        }
        return tuple(sorted(ranks, key=ranks.__getitem__))

    def unit_in(self, kind: StudyKind) -> Unit | None:
        """An analysis of areas that is given people counts each case as an event."""
        return "events" if self.unit == "areas" and "events" in kind.gives else self.unit

    def check_kind(self, study: str, kind: str) -> None:
        if not KINDS[kind].gives:
            makers = {"sample": "histories", "tabulate": "counts"}
            ways = [f"`qstat {command}`" for command, made in makers.items() if made in self.kinds] or ["`qstat load`"]
            raise QstatError(f"Study {study!r} is a {kind}. Make a study for `{self.name}` with {' or '.join(ways)}.")
        if kind not in self.kinds:
            raise QstatError(
                f"Study {study!r} holds {kind}, and `{self.name}` needs {' or '.join(self.kinds)}. "
                f"Load a study with {Files.spelled(KINDS[self.kinds[0]], with_optional=False)}."
            )

    def _module(self, name: str) -> object:
        return import_module(f"{self.package}.{name}")


AnyAnalysis = Analysis[Any]
