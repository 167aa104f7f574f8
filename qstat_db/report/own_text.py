"""The user's own words for a letter. They stay text: nothing in them is read as markup."""

import re
import unicodedata
from os import PathLike
from pathlib import Path

from qstat_db import limits
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.formats.text import decoded
from qstat_db.files.grid import Unreadable

_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"{\\rtf", b"\x1f\x8b")


def paragraphs_of(given: object) -> list[str]:
    """An empty line ends a paragraph. Within one, the lines stay as they were typed."""
    if given is None:
        return []
    if not isinstance(given, str | PathLike):
        raise ParameterError("--text must be the path of a plain text file.")
    try:
        with Path(given).open("rb") as file:
            content = file.read(limits.LETTER_BYTES + 1)
        if content.startswith(_DOCUMENTS):
            raise Unreadable("is not plain text. Save it as a .txt file.")
        if len(content) > limits.LETTER_BYTES:
            raise Unreadable(f"has more than {limits.LETTER_BYTES:,} bytes. Shorten it.")
        text = unicodedata.normalize("NFC", decoded(content, None)[0]).removesuffix("\x1a")
        if "\0" in text:
            raise Unreadable("is not plain text. Save it as a .txt file.")
        if not text.strip():
            raise Unreadable("is empty. Write your text in it, or leave the option out.")
    except OSError as error:
        raise QstatError(
            f"--text {str(given)[:80]} cannot be read ({error.strerror}). Give the path of a file."
        ) from None
    except Unreadable as error:
        raise QstatError(f"--text {given} {str(error).replace(', or pass --encoding', '')}") from None
    lines = "\n".join(line.strip() for line in text.splitlines())
    return re.split(r"\n{2,}", lines.strip())
