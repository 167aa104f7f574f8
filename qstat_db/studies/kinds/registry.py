"""The kinds of study that exist. `load`, `attach` and the analyses all find them here."""

from importlib import import_module

from qstat_db.files.columns.fields import Layout
from qstat_db.studies.kinds.base import StudyKind

_PACKAGES = ["histories", "events", "areas", "counts", "register"]
_EVERY: list[StudyKind] = [import_module(f"qstat_db.studies.kinds.{package}").KIND for package in _PACKAGES]

KINDS: dict[str, StudyKind] = {kind.name: kind for kind in _EVERY}
LAYOUTS: dict[str, Layout] = {}
for _layout in (layout for kind in _EVERY for layout in kind.layouts):
    LAYOUTS.setdefault(_layout.source, _layout)  # the first kind that has a source describes it
