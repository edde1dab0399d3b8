"""Text from the bytes of a file."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from ..errors import EcosdeError
from .cells import folded

# Western first, then the other code pages in which Windows and the Mac save text.
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "cp932", "gb18030", "cp949", "cp950"),
)
_HEAD = 200_000  # characters among which a header is sought


def decoded(data: bytes, encoding: str) -> str | None:
    """The text with plain line ends, or None if it is not in this encoding."""
    try:
        return re.sub(r"\r+\n?", "\n", data.decode(encoding)).rstrip("\x1a")
    except UnicodeDecodeError:
        return None


def unicode_text(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return decoded(data, "utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decoded(data, "utf-16")
    if b"\0" in data[:2]:
        return decoded(data, "utf-16-be" if data[0] == 0 else "utf-16-le")
    return decoded(data, "utf-8-sig")


def table_text(data: bytes, wanted: Sequence[str]) -> str:
    """Unicode, or else the code page that spells the wanted names. Digits are alike in all."""
    text = unicode_text(data)
    if text is None:
        for page in _CODE_PAGES:
            if (reading := decoded(data, page)) is not None:
                head = folded(reading[:_HEAD])
                if all(folded(name) in head for name in wanted):
                    text = reading
                    break
                text = text or reading
    if text is None or "\0" in text:
        raise EcosdeError("this is neither a text table nor an Excel workbook")
    return text
