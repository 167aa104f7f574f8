"""The field's terms, each explained once, beneath the part of the page that first uses it."""

import re
from collections.abc import Callable

from markupsafe import Markup

from qstat_db.analyses.registry import ANALYSES

# The terms that several analyses use: the pattern that finds each, and what it means.
_SHARED = {
    "Focus": (r"\b[Ff]oc(us|i)\b", "A suspected source, such as a factory. The plural is foci."),
    "Controls": (r"\b[Cc]ontrols?\b", "People without the disease, with whom the cases are compared."),
    "Expected": (r"\b[Ee]xpected\b", "What there would be on average if place made no difference."),
    "Odds ratio": (
        r"[Oo]dds ratio",
        "Roughly how many times as likely people here are to be cases. 1 is no difference.",
    ),
    "Relative risk": (r"[Rr]elative risk", "How many times as common the disease is here. 1 is no difference."),
    "95% interval": (r"95% (interval|confidence)", "The range of true values that fit the data."),
    "p": (
        r"\bp [=<] |\bp-value",
        "How often chance alone would give a pattern at least this strong. p = 0.01 is once in a hundred studies.",
    ),
    "Permutation": (r"[Pp]ermut", "One random reshuffle of the data. Many of them show what chance can do."),
    "Window": (r"\b[Ww]indows?\b", "One circle on the map at one time. A scan tries many."),
    "Likelihood ratio": (r"ikelihood ratio", "A score for how much better a raised risk fits the data than none."),
    "k": (r"\bk = |\bk nearest", "How many of the nearest people count as someone's neighbours."),
    "Case-years": (r"[Cc]ase-(years|days)", "One case as a neighbour for one year. Case-days count the same in days."),
    "Adjusted": (
        r", adjusted|[Aa]djusted p|Bonferroni",
        "An adjusted p allows for the many tests that were made; one taken singly does not. Bonferroni's way is to "
        "multiply by their number.",
    ),
    "Exposure trace": (r"\btraces?\b", "The time before a diagnosis in which a cause could have acted."),
    "Latency": (r"[Ll]atenc", "The time from the start of the disease to its diagnosis."),
    "Poisson": (r"(?i)\bpoisson\b", "The usual law for how counts of unrelated events vary by chance."),
    "Null hypothesis": (r"Null hypothesis|null draws", "What is assumed until the data show otherwise: no cluster."),
}
TERMS = _SHARED | {term: entry for analysis in ANALYSES.values() for term, entry in analysis.terms.items()}


class Glossary:
    """Remembers what one page has explained so far."""

    def __init__(self) -> None:
        self._left = dict(TERMS)

    def explained(self, caller: Callable[[], Markup]) -> Markup:
        """For a Jinja call block: its content, and then the terms that are new in it."""
        part = caller()
        text = part.striptags()
        new = [term for term, (pattern, _) in self._left.items() if re.search(pattern, text)]
        entries = [Markup("<p><dfn>{}</dfn>: {}</p>").format(term, self._left.pop(term)[1]) for term in new]
        return part + Markup('<aside class="terms">{}</aside>').format(Markup().join(entries)) if new else part
