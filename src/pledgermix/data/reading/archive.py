"""Open a zip archive within the limit of size."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from pledgermix._wording import listing
from pledgermix.data.limits import MAX_UNPACKED_BYTES
from pledgermix.errors import DataError

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".inp")


@contextmanager
def opened(raw: bytes) -> Iterator[zipfile.ZipFile]:
    """The archive, which is refused before anything is unpacked if it is too large."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            _check(archive)
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(
            f"The workbook or archive is damaged ({error}). Download or save it again."
        ) from error


def _check(archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    # zipfile never hands out more than these declared sizes.
    if (size := sum(part.file_size for part in parts)) > MAX_UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Unpack it, or save the sheet as CSV, and give "
            "the path of the table."
        )
    # Other methods cannot be unpacked a piece at a time, so a false size would fill the memory.
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(part.flag_bits & 1 or part.compress_type not in usual for part in parts):
        raise DataError(
            "The archive has a password, or is packed in an unusual way. Unpack it, and give the "
            "path of the table."
        )


def files_in(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    """The files, without those that an operating system hides."""
    paths = (PurePosixPath(part.filename) for part in archive.infolist() if not part.is_dir())
    return [path for path in paths if not path.name.startswith(".")]


def unpacked(archive: zipfile.ZipFile, path: PurePosixPath) -> bytes:
    """One file. Read in pieces, it fails its checksum early if it is larger than it says."""
    part = next(part for part in archive.infolist() if PurePosixPath(part.filename) == path)
    with archive.open(part) as file:
        return b"".join(iter(lambda: file.read(1 << 22), b""))


def only_table(files: list[PurePosixPath]) -> PurePosixPath:
    """The file that holds the data, in an archive that does not describe itself."""
    tables = [path for path in files if path.suffix.lower() in _TABLES]
    about = ("readme", "licen", "citation", "rights")
    tables = [path for path in tables if not path.name.lower().startswith(about)]
    if len(tables) != 1:
        raise DataError(
            f"The file is an archive of {listing(files) or 'nothing'}, and not of one table. "
            "Give the path of one table, as CSV or .xlsx."
        )
    return tables[0]
