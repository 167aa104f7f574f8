"""The files or tables that make a study, and which kind of study they make."""

from collections.abc import Collection
from dataclasses import dataclass, make_dataclass
from typing import Any

from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, flag, option
from qstat_db.studies.kinds.base import StudyKind
from qstat_db.studies.kinds.registry import KINDS, LAYOUTS


@dataclass(frozen=True)
class Sources(Options):
    """It has one field for each of `LAYOUTS`, in their order."""

    def by_source(self) -> dict[str, Any]:
        """What was given for each source. One file or table alone may hold both of a kind's `one_table`."""
        given = {name: value for name, value in zip(LAYOUTS, vars(self).values(), strict=True) if value is not None}
        for kind in KINDS.values():
            pair = [layout.source for layout in kind.one_table or ()]
            together = [given[name] for name in pair if name in given]
            if together and set(given) <= {layout.source for layout in kind.layouts}:
                given = {pair[0]: together[0], pair[1]: together[-1]} | given
        if not any(_fits(kind, given) for kind in KINDS.values()):
            raise ParameterError(f"Give {'; or '.join(self.spelled(kind) for kind in KINDS.values())}.")
        return {layout.source: given[layout.source] for layout in kind_of(given).layouts if layout.source in given}

    @classmethod
    def spelled(cls, kind: StudyKind, *, with_optional: bool = True) -> str:
        """The options that make a study of this kind."""
        flags = dict(zip(LAYOUTS, map(flag, cls.declared()), strict=True))
        needed = " and ".join(flags[layout.source] for layout in kind.needed)
        optional = " or ".join(flags[layout.source] for layout in kind.optional)
        return f"{needed}, perhaps with {optional}" if optional and with_optional else needed


def kind_of(sources: Collection[str]) -> StudyKind:
    """Of sources that `Sources.by_source` has accepted."""
    return next(kind for kind in KINDS.values() if _fits(kind, sources))


def _fits(kind: StudyKind, sources: Collection[str]) -> bool:
    return {layout.source for layout in kind.needed} <= set(sources) <= {layout.source for layout in kind.layouts}


def _options(name: str, fields: list[tuple[str, type, Any]]) -> type[Sources]:
    return make_dataclass(name, fields, bases=(Sources,), frozen=True)


Files = _options(
    "Files", [(own.file_option or name, object, option(None, "file", own.file_help)) for name, own in LAYOUTS.items()]
)
Tables = _options("Tables", [(name, str, option(None, "relation", own.table_help)) for name, own in LAYOUTS.items()])
