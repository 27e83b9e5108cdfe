"""The largest input that is accepted, checked before memory is set aside for it."""

from pledgermix._wording import option
from pledgermix.errors import DataError

MAX_ANIMALS = 1_000_000
MAX_OCCASIONS = 5_000
MAX_CELLS = 200_000_000
MAX_CLASSES = 20
MAX_STATES = 100
MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_WORKBOOK_CELLS = 20_000_000


def check_size(n_animals: int, n_occasions: int) -> None:
    """Refuse a capture matrix past the limits."""
    if n_animals > MAX_ANIMALS:
        raise DataError(
            f"The data hold {n_animals:,} animals, and the limit is {MAX_ANIMALS:,}. "
            "Check any frequencies, or split the study."
        )
    if n_occasions > MAX_OCCASIONS:
        raise DataError(
            f"The data hold {n_occasions:,} occasions, and the limit is {MAX_OCCASIONS:,}. "
            f"Pool them: sightings can be read with {option('occasions', 'month')}."
        )
    if n_animals * n_occasions > MAX_CELLS:
        raise DataError(
            f"{n_animals:,} animals by {n_occasions:,} occasions is past the limit of "
            f"{MAX_CELLS:,} cells. Pool the occasions, or split the study."
        )


def check_table(n_rows: int, n_columns: int, limit: int = MAX_CELLS * 21 // 20) -> None:
    """Refuse a table past the limits. The default leaves room for ids and traits."""
    if n_rows * n_columns > limit or n_columns > MAX_ANIMALS + MAX_OCCASIONS:
        raise DataError(
            f"The table has {n_rows:,} rows and {n_columns:,} columns. The limit is "
            f"{MAX_ANIMALS:,} animals, {MAX_OCCASIONS:,} occasions and {MAX_CELLS:,} cells "
            f"({MAX_WORKBOOK_CELLS:,} cells in a workbook)."
        )
