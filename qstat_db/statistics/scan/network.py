"""Roads or other links between areas, along which distances can be measured."""

from dataclasses import dataclass

from qstat_db.statistics.kernel import Floats, Ints


@dataclass(frozen=True)
class Network:
    """Links between the areas `one` and `other`, which can be walked both ways. No pair is listed twice."""

    one: Ints
    other: Ints
    length: Floats
