"""A file as numbered rows of cells: text in any encoding and delimiter, or a workbook's sheets."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from qstat_db import limits

Row = tuple[int, list[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [  # those in which Windows and spreadsheets save
    *(f"cp{number}" for number in (*range(1250, 1259), 850, 866, 932, 949, 950)),
    *("gb18030", "mac_roman"),
]


class Unreadable(Exception):
    """The file cannot be read any further. The message gives the remedy."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


class Stored(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet, or the text split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: str | None = None


def grids(path: Path, encoding: str | None, *, blanks: bool = False) -> list[Grid]:
    """With `blanks`, also the text split at runs of spaces and tabs."""
    content = _content(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content)
    text, guessed = _decoded(content, encoding)
    if "\0" in text:
        raise Unreadable("is not a text file or a workbook. Save it as CSV or xlsx.")
    content = text.lstrip("\ufeff").removesuffix("\x1a").encode()
    found = [Grid(partial(_delimited, content, mark), None, mark, guessed) for mark in ",;\t|"]
    if blanks:
        found.append(Grid(partial(_delimited, content.replace(b"\t", b" "), " "), None, " ", guessed))
    return found


def read_text(path: Path) -> str:
    """A file that is no table, in whatever encoding it was saved."""
    return _decoded(_content(path), None)[0].lstrip("\ufeff")


def _content(path: Path) -> bytes:
    too_large = Unreadable(f"is larger than {limits.FILE_BYTES // 10**6} MB. Import it and use `qstat attach`.")
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # a pipe does not tell its size
    except OSError as error:
        raise Unreadable(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > limits.FILE_BYTES:
        raise too_large
    return content


def _decoded(content: bytes, chosen: str | None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that is a guess. What the file itself marks comes first."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = marked or ("utf-8" if _is_utf8(content) else chosen)
    guessed = None
    if encoding is None:
        encoding = guessed = "utf-8" if _is_mostly_utf8(content) else _guess(content)
    try:
        return content.decode(encoding), guessed
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise Unreadable(f"is not valid {encoding}. Save it as UTF-8, or pass --encoding.", row) from None


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte is a fault of its row. Reading the whole file as a code page would garble all the rest."""
    text = content.decode(errors="replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - stray > 2 * stray


def _guess(content: bytes) -> str:
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", content[:200_000_000])))
    sample = b" ".join(words[:2000])
    # A few accents among plain letters fit many code pages equally well; Windows-1252 is by far the commonest.
    mostly_plain = sum(byte > 127 for byte in sample) < 0.4 * len(sample)
    if mostly_plain and re.fullmatch(r"[\x00-\x7fÀ-ÿ\xa0’‘“”–—€°µ²³ŠšŽžŒœ]*", sample.decode("cp1252", "replace")):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _delimited(text: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise Unreadable(
            f"has a value longer than {limits.FIELD_CHARACTERS:,} characters. Look for an unclosed quote.", number
        ) from None


def _sheets(content: bytes) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    damaged = Unreadable("is damaged, protected or not a workbook. Save it again as xlsx or CSV.")
    try:
        if content.startswith(b"PK"):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
            if unpacked > 2 * limits.FILE_BYTES:
                raise Unreadable(f"unpacks to more than {2 * limits.FILE_BYTES // 10**6:,} MB. Save it as CSV.")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, zipfile.BadZipFile):
        raise damaged from None

    def rows(name: str) -> Iterator[Row]:
        try:
            sheet = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError:
            raise damaged from None
        for number, cells in enumerate(sheet, 1):
            yield number, [_cell(value) for value in cells]

    return [Grid(partial(rows, name), sheet=name) for name in workbook.sheet_names]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return Stored(int(value) if value.is_integer() else value)
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
