"""Tells the encoding of a file that a spreadsheet, an editor or a program wrote."""

import codecs
import locale
import re

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BEYOND_ASCII = re.compile(r"[^\0-\x7f]")

_SNIFFED = 200
"""Bytes. Latin letters and digits in UTF-16 have a zero for every other one."""


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark names. Decoding by it keeps the mark."""
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def encoding_of(content: bytes) -> str:
    """Text that is not Unicode is in the machine's own code page, or else in the Western one."""
    marked = marked_encoding(content)
    if marked:
        return marked
    even, odd = (content[first:_SNIFFED:2].count(0) for first in (0, 1))
    if len(content) % 2 == 0 and abs(even - odd) > len(content[:_SNIFFED]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii():
        return "utf-8"
    letters = _BEYOND_ASCII.findall(content.decode(errors="replace"))
    if 2 * letters.count("\ufffd") <= len(letters):  # a stray byte does not outvote the rest
        return "utf-8"
    own = locale.getencoding()
    return own if own.startswith("cp") and own != "cp65001" else "cp1252"
