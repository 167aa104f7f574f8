"""A run as a notebook shows it. MathJax and Markdown must leave the study's text alone, as the browser must."""

from collections.abc import Iterable
from html import escape
from itertools import islice

from qstat_db.findings.parts import Table
from qstat_db.runs.results import Result

_ROWS = 10


def as_html(
    heading: str,
    headline: str,
    *,
    serious: Iterable[str] = (),
    lines: Iterable[str] = (),
    notes: Iterable[str] = (),
    result: Result | None = None,
) -> str:
    parts = [_tag("h4", headline), *(f"<p>{_tag('strong', f'Serious caution: {text}')}</p>" for text in serious)]
    told = escape("\n".join([f"{heading}.", *lines]))
    parts += [
        f'<p style="white-space: pre-wrap">{told}</p>',
        *(f"<p>{_tag('em', f'Warning: {text}')}</p>" for text in notes),
    ]
    parts += [_table(result)] if result else []
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(result: Result) -> str:
    if not result.has_readable_rows():
        return ""
    columns = {name: value for name, value in result.with_coordinates().items() if name != "run_id"}
    stream = result.stream(", ".join(columns.values()))
    rows = [dict(zip(columns, row, strict=True)) for row in islice(stream, _ROWS + 1)]
    stream.close()
    table = Table.of(rows[:_ROWS], {name: name for name in columns})
    body = "".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in table.rows)
    caption = f"{'The first rows of ' * (len(rows) > _ROWS)}run.frame({result.view!r})"
    head = "".join(_tag("th", name) for name in table.headings)
    return (
        f'<div style="overflow-x: auto"><table>{_tag("caption", caption)}'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
