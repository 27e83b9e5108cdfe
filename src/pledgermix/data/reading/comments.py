"""Comment lines in delimited text, and the headers that hide in them.

Lines are changed and never removed, so that rows keep their numbers.
"""

import re

from pledgermix.data.reading import names
from pledgermix.data.reading.spellings import is_date, label_parts, plain_number

_HEAD = 100_000  # bytes in which a header is looked for


def without_esurge_comments(text: bytes) -> bytes | None:
    """The text without its /* comments */, if it has E-SURGE's header."""
    if b"H:" not in text[:_HEAD]:
        return None
    text = re.sub(rb"(?s)/\*.*?(?:\*/|\Z)", _blanked, text)
    first = text[:_HEAD].lstrip().partition(b"\n")[0].decode(errors="replace")
    return text if names.is_esurge_header(re.split(r'[\s,;"]+', first)) else None


def _blanked(comment: re.Match[bytes]) -> bytes:
    return b"\n" * comment[0].count(b"\n") if comment[0].endswith(b"*/") else comment[0]


def with_plain_header(text: bytes, sep: str) -> bytes:
    """Sort out the lines that start with # at the top of a file.

    The last may be the header, as in secr's "# Session ID Occasion Detector". Where spaces
    separate the cells, its # would shift every name by one column, and the words of any other
    comment would be cells.
    """
    top = re.match(rb"(?:[ \t]*(?:#(?:[ \t#][^\n]*|(?i:session)[^\n]*)?)?\n){1,1000}", text[:_HEAD])
    if top is None or b"#" not in top[0]:
        return text
    lines, rest = top[0].decode().split("\n"), text[top.end() :]
    comments = [k for k, line in enumerate(lines) if line.strip()]
    below = _cells(rest[:_HEAD].partition(b"\n")[0].decode(errors="replace"), sep)
    # Records that were commented out may lie between secr's header and the first one in use.
    secr = [k for k in comments if names.is_secr_header(re.findall(r"[^#\s,;]+", lines[k]))]
    comments.sort(key=secr.__contains__)
    last = lines[comments[-1]].strip()
    header, spaced = _cells(last.lstrip("# "), sep), last.lstrip("#").split()
    if not any(map(names.is_known, below)):
        if names.is_secr_header(header) or names.is_secr_header(spaced):
            lines[comments.pop()] = sep.join(header if len(header) > 2 else spaced)
            rest = re.sub(rb"(?m)(?:^|[ \t])#(?: .*)?$", b"", rest) if b"#" in rest else rest
        elif _names_columns(header) and len(header) == len(below):
            lines[comments.pop()] = sep.join(header)
        elif _names_columns(_cells(last, sep)) and len(_cells(last, sep)) == len(below):
            comments.pop()  # the # heads a column of its own
    for k in comments if sep == " " else ():
        lines[k] = '"# ' + lines[k].strip("# \t").replace('"', '""') + ' "'
    return "\n".join(lines).encode() + rest


def _cells(line: str, sep: str) -> list[str]:
    return line.split() if sep == " " else line.split(sep)


def _names_columns(row: list[str]) -> bool:
    """Whether a row is mostly usual headers or labels of occasions, as prose is not."""
    usual = [
        names.is_known(word) or is_date(word) or label_parts(word) or plain_number(word) is not None
        for word in row
    ]
    return 2 * sum(map(bool, usual)) >= max(2, len(row))
