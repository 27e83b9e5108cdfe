import warnings

import pytest

from pledgermix import DataWarning, read_captures


@pytest.fixture(autouse=True)
def _unexpected_data_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. In text, " / " starts a new line."""

    def read(content, name="captures.csv", **options):
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        (tmp_path / name).write_bytes(content)
        return read_captures(tmp_path / name, **options)

    return read


@pytest.fixture
def histories():
    """Each animal's history as text, by id."""
    return lambda data: {i: "".join(map(str, row)) for i, row in zip(data.ids, data.y, strict=True)}
