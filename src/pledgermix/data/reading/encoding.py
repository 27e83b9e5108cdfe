"""Bring text in any usual encoding to UTF-8."""

import codecs
import re

from pledgermix._wording import option, quote
from pledgermix.data.notes import Notes
from pledgermix.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850"),
    *("mac_roman", "cp932", "gb18030", "cp949", "cp950"),
]


def to_utf8(raw: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Return `raw` in UTF-8, with no byte-order mark and with Unix line ends."""
    encoding = encoding or _evident(raw)
    if encoding is None and not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError as error:
            encoding = _code_page(raw, error.start)
            notes.add(
                f"The file is not UTF-8, and was read as {encoding}. If names look wrong, give "
                f"{option('encoding')}."
            )
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, TypeError):
            raise DataError(f"encoding is {quote(encoding)}, which is not known.") from None
        except UnicodeError:
            raise DataError(
                f"The file is not valid {encoding} text. Give {option('encoding')}, or save it as "
                "UTF-8."
            ) from None
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in raw:
        raise DataError("The file is not text, or is damaged. Save it as CSV or as .xlsx.")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _evident(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, digits and Latin letters have a zero in every other byte.
    head = raw[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes, fault: int) -> str:
    from charset_normalizer import from_bytes

    # The detector is shown the few words that matter, not the sea of digits around them.
    words = re.split(rb"[\x00-\x40]+", raw[max(0, fault - 2_000_000) : fault + 2_000_000])
    words = list(dict.fromkeys(word for word in words if not word.isascii()))
    if 3 * sum(word.decode(errors="ignore").encode() == word for word in words) >= len(words):
        line = raw.count(b"\n", 0, fault) + 1
        raise DataError(
            f"The file is in UTF-8 except on line {line}, so one name may be spelled in two ways. "
            f"Correct that line, or give {option('encoding')}."
        )
    sample = b" ".join(words)[:20_000]
    western = sample.decode("cp1252", errors="replace")
    # A few accents are too little for a detector, and Western European is by far the likeliest.
    if not re.search(r"[^\x00-\x7f]{4}|[\ufffd‚ƒ†‡ˆ‰‹›˜¤¥¦¨¬¯¸¹³]|[a-z][ŠŒŽŸ]", western):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise DataError(
            f"The encoding of the file is unclear. Give {option('encoding')}, or save it as UTF-8."
        )
    return best.encoding
