"""Making a study of a register, and making it again. Its recipe is kept as its attachment."""

from dataclasses import dataclass
from datetime import date
from importlib import import_module
from typing import Any

from qstat_db.database.server import Connection, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.runtime.progress import Progress
from qstat_db.studies.derived.cautions import REGISTER_GONE
from qstat_db.studies.derived.options import DistrictOptions, RecipeOptions, SampleOptions, TabulateOptions
from qstat_db.studies.derived.origin import Origin
from qstat_db.studies.ingest.set_aside import Held, SetAside
from qstat_db.studies.ingest.stage import staging
from qstat_db.studies.ingest.steadiness import Overtaken, until_steady
from qstat_db.studies.ingest.unchanged import is_unchanged, note_check
from qstat_db.studies.kinds.registry import KINDS
from qstat_db.studies.options import StudyOptions
from qstat_db.studies.revisions import Revision, latest_revision

# By the name of its module: the options of each way to make a study, and the kind that it makes.
_RECIPES: dict[str, tuple[type[RecipeOptions], str]] = {
    "sample": (SampleOptions, "histories"),
    "tabulate": (TabulateOptions, "counts"),
}
_WOULD_REPLACE_REAL_DATA = """
select from qstat.study as register, qstat.study as own
where register.study = %s and own.study = %s and register.simulated and not own.simulated
"""
_BARRED = "select coalesce((select barred from qstat_data.visible_study where name = %s), '{}')"


def make(
    connection: Connection,
    register: str,
    study: str,
    options: RecipeOptions,
    progress: Progress,
    districts: DistrictOptions | None = None,
) -> Revision:
    """Store a sample or a table of the register as the study's latest revision; or store nothing."""
    recipe = next(name for name, (declared, _) in _RECIPES.items() if isinstance(options, declared))
    if isinstance(options, TabulateOptions) and (options.grid is None) == (
        not districts or districts.locations is None
    ):
        raise ParameterError("Give either --locations with the districts' polygons, or --grid with a size in metres.")
    found = latest_revision(connection, register)
    if found.kind != "register":
        raise QstatError(
            f"Study {register!r} holds {found.kind}, and `{recipe}` needs a register. Attach one with --people, "
            "--residences and --diagnoses."
        )
    if connection.execute("select from qstat.study where study = %s and kind = 'register'", [study]).rowcount:
        raise QstatError(f"Study {study!r} is a register, which this would replace. Give the new study another name.")
    if connection.execute(_WOULD_REPLACE_REAL_DATA, [register, study]).rowcount:
        raise QstatError(f"Study {study!r} holds data that were not simulated. Choose another name.")
    attachment = {"recipe": recipe, "register": found.study_id, "relations": register, "options": options.as_json()}
    maker = one(connection, "select current_user")[0]
    making = _Making(connection, study, attachment, maker, progress, districts=districts, is_asked_for=True)
    return until_steady(making.once)


def remake(connection: Connection, study: str, found: Any, set_aside: SetAside | None, progress: Progress) -> Revision:
    """`found` has the study's `attachment`, and who it was `attached_by`."""
    return until_steady(_Making(connection, study, found.attachment, found.attached_by, progress, set_aside).once)


@dataclass(frozen=True)
class _Making:
    connection: Connection
    study: str
    attachment: dict[str, Any]
    maker: str
    progress: Progress
    set_aside: SetAside | None = None
    districts: DistrictOptions | None = None
    is_asked_for: bool = False  # and not a refresh

    def once(self) -> Revision:
        from qstat_db.studies.derived.cohort import Headings

        connection = self.connection
        if (origin := self._origin()) is None:
            return self._without_register()
        declared, kind = _RECIPES[self.attachment["recipe"]]
        recipe = import_module(f"{__package__}.{self.attachment['recipe']}")
        tick_day = self.set_aside.today if self.set_aside else None
        options = declared.parse(self.attachment["options"]).on(tick_day or date.today())
        own = StudyOptions(private=options.private or origin.row.private)
        with staging(connection, self.study, KINDS[kind], own, origin.identifiers(connection)) as stage:
            if (now := self._origin()) is None or now.row != origin.row:
                raise Overtaken("The register changed each time that it was about to be read. Try again.")
            stage.progress = self.progress
            if self.is_asked_for:
                stage.claim(self.attachment, simulated=origin.row.simulated)
            register = origin.open(stage)
            stage.options = StudyOptions(distances=register.options.distances)
            columns = recipe.columns(options, Headings.of(register.tables))
            if isinstance(options, TabulateOptions) and not options.grid:
                self._stage_polygons(stage)
            (barred,) = one(connection, _BARRED, [self.study])
            self.progress("comparing", 0, 1)
            mark = register.fingerprint(columns, self.attachment | {"options": options.as_json(), "own": barred})
            if not self.is_asked_for and is_unchanged(connection, self.study, mark, None):
                return latest_revision(connection, self.study)
            recipe.fill(stage, register, register.read(columns, barred, self.set_aside), options)
            stage.check()
            revision = stage.store()
            if not (self.set_aside and self.set_aside.faults):
                note_check(connection, self.study, mark, None)
        self.progress("storing", 1, 1)
        return revision

    def _origin(self) -> Origin | None:
        return Origin.of(self.connection, self.attachment["register"], self.maker)

    def _without_register(self) -> Revision:
        if self.is_asked_for:
            raise QstatError("The register is gone. `qstat studies` lists those that there are.")
        if self.set_aside:
            raise Held(
                f"The tick was held, because the register of study {self.study!r} is gone, or closed to {self.maker}, "
                f"who made the study. Make it again with `qstat {self.attachment['recipe']}`."
            )
        revision = latest_revision(self.connection, self.study)
        return revision.with_cautions([*revision.cautions, REGISTER_GONE()])

    def _stage_polygons(self, stage: Any) -> None:
        from qstat_db.studies.derived import districts

        if self.districts:
            districts.stage_polygons(stage, self.districts)
        else:
            districts.stage_polygons_again(stage, latest_revision(self.connection, self.study).revision_id)
