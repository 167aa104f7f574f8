"""--where: which levels a list of codes, prefixes and ranges picks."""

import pytest

from qstat_db import QstatError
from qstat_db.studies.choice import chosen_levels, spelled_for

LEVELS = {
    "icd10": ["C17.9", "C18", "C18.7", "C189", "C19", "C20.9", "C21", "C67", "C67.9", "C679", "D09.0", "C81-C85", None],
    "icd9": ["162", "162.9", "1629", "163", "16"],
    "site": ["1", "10", "2", "Lung, bronchus", "Lung", "Non-Hodgkin lymphoma", 'A "rare" one'],
    "age_group": ["0", "5", "10", "15", "85"],
    "age": ["0-4", "5-14", "15-64", "65+", "unknown"],
    "sex": ["female", "male"],
    "household": ["h1"],
}


@pytest.mark.parametrize(
    ("where", "wanted"),
    [
        ("icd10=C67", "C67|C67.9|C679"),
        ("ICD10 = c67.9", "C67.9|C679"),
        ('icd10="C67"', "C67"),
        ("icd10=C18-C20,D", "C18|C18.7|C189|C19|C20.9|D09.0"),
        ("icd10=C18–20", "C18|C18.7|C189|C19|C20.9"),
        ("icd10=C18.0-C18.8", "C18.7"),
        ("icd10=C80-C96", "C81-C85"),
        ("icd10=C81-C85", "C81-C85"),
        ('icd10=""', None),
        ("icd9=162", "162|162.9|1629"),
        ("site=1", "1"),
        ("site=1-2", "1|2"),
        ("site=lung", "Lung"),
        ('site=Lung*,"a ""rare"" one"', 'Lung|Lung, bronchus|A "rare" one'),
        ("site=non-hodgkin lymphoma", "Non-Hodgkin lymphoma"),
        ("age_group=0-14", "0|5|10"),
        ("age_group=15+", "15|85"),
        ("age=<15,65-120", "0-4|5-14|65+"),
        ("gender=F", "female"),
    ],
)
def test_what_is_picked(where, wanted):
    assert list(chosen_levels([where], LEVELS).values()) == [set(wanted.split("|")) if wanted else {None}]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("icd10=C18,C76", "no case has the icd10 'C76'. The nearest are .*'C67'"),
        ("site=Lugn", "nearest are 'Lung'"),
        ("icd10=C67' or true --", "no case has"),
        ("age=0-9", "cut through the study's band 5-14"),
        ("age_group=85-89", "band 85\\+"),
        ("stage=1", "no column 'stage'.*--group stage"),
        ("icd10", "must be COLUMN=VALUES"),
        ("household=h1", "must not name a household"),
    ],
)
def test_what_is_refused(where, message):
    with pytest.raises(QstatError, match=message):
        chosen_levels([where], LEVELS)


def test_every_level_can_be_picked_alone():
    for column, levels in list(LEVELS.items())[:-1]:
        for level in levels:
            assert chosen_levels([spelled_for(column, level, {level}, levels)], LEVELS) == {column: {level}}
