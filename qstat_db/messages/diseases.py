"""What a run's cases are cases of, in words. The names of ICD-10's cancers follow its three-character codes."""

import re
from collections.abc import Iterable

from qstat_db.messages.everyday import joined

_SITES = {
    **{"C00": "lip", "C01-C02": "tongue", "C15": "oesophageal", "C16": "stomach", "C17": "small intestine"},
    **{"C18": "colon", "C19-C20": "rectal", "C20": "rectal", "C18-C20": "colorectal", "C18-C21": "colorectal and anal"},
    **{"C21": "anal", "C22": "liver", "C23": "gallbladder", "C25": "pancreatic", "C32": "laryngeal"},
    **{"C33-C34": "lung", "C34": "lung", "C40-C41": "bone", "C44": "non-melanoma skin", "C50": "breast"},
    **{"C51": "vulval", "C52": "vaginal", "C53": "cervical", "C54": "uterine", "C56": "ovarian", "C60": "penile"},
    **{"C61": "prostate", "C62": "testicular", "C64": "kidney", "C67": "bladder", "C69": "eye", "C71": "brain"},
    **{"C70-C72": "brain and central nervous system", "C73": "thyroid"},
}
_ICD_10 = {code: f"{site} cancer" for code, site in _SITES.items()} | {
    "C00-C97": "cancer",
    "C43": "melanoma of the skin",
    "C45": "mesothelioma",
    "C46": "Kaposi sarcoma",
    "C81": "Hodgkin lymphoma",
    "C82-C85": "non-Hodgkin lymphoma",
    "C82-C86": "non-Hodgkin lymphoma",
    "C90": "myeloma",
    "C91": "lymphoid leukaemia",
    "C92": "myeloid leukaemia",
    "C91-C95": "leukaemia",
}
# ICD-O's topography has the same codes for these sites, except that its skin takes in melanoma.
_OF_TOPOGRAPHY = {code: _ICD_10[code] for code in _SITES if code != "C44"}
_OF_SITES = re.compile(r"site|topo")
_SITE_CODE = re.compile(r"[Cc]\d\d")
_OF_ICD_10 = re.compile(r"icd[-_ ]?(10|x)?(_?code)?")
_SUBSITE = re.compile(r"(?<=^C\d\d)\.?\d$")
_OF_DISEASES = re.compile(r"icd|disease|diagnos|condition|illness|pathogen|organism")
_SEXES = {"f": "females", "female": "females", "m": "males", "male": "males"}
_AGES = re.compile(r"(\d+) *(?:[-\u2013] *(\d+)|\+)")


def of_what(picks: Iterable[str], disease: str | None = None) -> str:
    """What follows "24 cases", for some entries of --where: " of bladder cancer (C67) among males". Or nothing.

    A `disease` that the user names takes the place of the codes.
    """
    diseases, people, others = [], {}, []
    for entry in picks:
        column, _, text = (part.strip() for part in entry.partition("="))
        values = [value.strip().strip('"') for value in ([text] if '"' in text else text.split(","))]
        key = column.lower()
        if _OF_DISEASES.search(key) and all(values):
            diseases.append(_diseases(values, _ICD_10 if _OF_ICD_10.fullmatch(key) else {}))
        elif _OF_SITES.search(key) and all(_SITE_CODE.match(value) for value in values):
            diseases.append(_diseases(values, _OF_TOPOGRAPHY))
        elif key in ("sex", "gender") and values[0].lower() in _SEXES and len(values) == 1:
            people["sex"] = _SEXES[values[0].lower()]
        elif key.startswith("age") and len(values) == 1 and (ages := _AGES.fullmatch(values[0])):
            people["age"] = f"aged {ages[1]} to {ages[2]}" if ages[2] else f"aged {ages[1]} or over"
        else:
            others.append(f"{column.replace('_', ' ')} {' or '.join(value or 'unknown' for value in values)}")
    named = disease or (diseases[-1] if diseases else "")  # a run's own choice narrows that of its study
    words = f" of {named}" if named else ""
    if people:
        words += f" among {people.get('sex', 'people')} {people.get('age', '')}".rstrip()
    return words + (f" with {' and '.join(others)}" if others else "")


def names_a_cancer(picks: Iterable[str]) -> bool:
    """Whether some entry of --where picks by one of ICD's codes for cancer, C00 to C97."""
    return any(_SITE_CODE.match(entry.partition("=")[2].strip('" ')) for entry in picks)


def _diseases(codes: list[str], known: dict[str, str]) -> str:
    names = [known.get(_SUBSITE.sub("", code.upper())) for code in codes]
    return joined([f"{name} ({code.upper()})" if name else code for name, code in zip(names, codes, strict=True)], 4)
