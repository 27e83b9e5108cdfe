"""One study in every layout and spelling gives one matrix, or a question."""

import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from pledgermix import DataError, DataWarning, read_captures

IDS = ("{k}", "D{k:02}", "WS-{k}", "2019{k:02}", "10{k}", "{name}")
NAMES = ("Luma", "Kai", "Fin", "Zoé", "Nick", "Mark", "Tag", "June", "Echo", "Pip", "Bo", "Ada")
DATES = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y%m%d", "%Y-%m-%dT09:30Z")
MARKS = (("1", "0"), ("1", ""), ("TRUE", "FALSE"), ("Y", "N"), ("x", ""), ("1.0", "0.0"))
META = (
    '<archive><core rowType="Occurrence" ignoreHeaderLines="1"><files><location>o.csv</location>'
    '</files><field index="0" term="organismID"/><field index="1" term="eventDate"/>'
    "</core></archive>"
)


def tables(y, ids, rng):
    """The rows of text of each layout, by its name."""
    T = y.shape[1]
    days = pd.Timestamp("2019-11-01") + pd.to_timedelta(rng.integers(1, 30, T).cumsum(), unit="D")
    dates, iso = list(days.strftime(str(rng.choice(DATES)))), list(days.strftime("%Y-%m-%d"))
    yes, no = MARKS[rng.integers(len(MARKS))]
    marks, digits = np.where(y, yes, no).tolist(), y.astype(int).astype(str).tolist()
    strings = ["".join(row) for row in digits]
    kinds, copies = np.unique(strings, return_counts=True)
    males = rng.binomial(copies, 0.5)
    seen = rng.permutation(np.argwhere(y)).tolist()
    looked = [(i, t) for i, t in np.ndindex(y.shape) if y[i, t] or rng.random() < 0.5]

    def matrix(labels):
        return [["id", *labels], *([name, *row] for name, row in zip(ids, marks, strict=True))]

    def listed(header, row, pairs=seen):
        return [header.split(), *(row(i, t) for i, t in pairs)]

    def summary(header, *numbers):
        return [header.split(), *zip(kinds, *numbers, strict=True)]

    return {
        "matrix by date": matrix(dates),
        "matrix by number": matrix(f"occ{t + 1}" for t in range(T)),
        "matrix by short year": matrix(f"y{(98 + t) % 100:02}" for t in range(T)),
        "matrix by month": matrix(f"m{(10 + t) % 12 + 1}" for t in range(T)),
        "matrix alone": digits,
        "transposed": [["date", *ids], *zip(dates, *marks, strict=True)],
        "histories": [["id", "ch"], *zip(ids, strings, strict=True)],
        "histories alone": [[history] for history in strings],
        "frequencies": summary("ch freq", copies),
        "frequencies alone": summary("", copies)[1:],
        "groups": summary("history males females", males, copies - males),
        "E-SURGE": summary("H: S:", copies),
        "E-SURGE by column": [
            [*["H:"] * T, "S:"],
            *([*k, n] for k, n in zip(kinds, copies, strict=True)),
        ],
        "MARK": [[f"/* {name} */ {h} 1;"] for name, h in zip(ids, strings, strict=True)],
        "sightings": listed("id date", lambda i, t: [ids[i], dates[t]]),
        "sightings alone": listed("", lambda i, t: [ids[i], dates[t]])[1:],
        "sightings by number": listed("occasion animal", lambda i, t: [t + 1, ids[i]]),
        "sightings by short year": listed("id year", lambda i, t: [ids[i], (98 + t) % 100]),
        "groups of ids": [
            ["date", "id"],
            *([dates[t], "+".join(np.array(ids)[y[:, t]])] for t in range(T)),
        ],
        "absences": listed("id date seen", lambda i, t: [ids[i], dates[t], digits[i][t]], looked),
        "Darwin Core": listed(
            "organismID eventDate occurrenceStatus",
            lambda i, t: [ids[i], f"{iso[t]}T08:00/09:00", "present" if y[i, t] else "absent"],
            looked,
        ),
        "Darwin Core archive": listed("who when", lambda i, t: [ids[i], iso[t]]),
        "Wildbook": listed(
            "Name0.value Encounter.year Encounter.month Encounter.day",
            lambda i, t: [ids[i], days[t].year, days[t].month, days[t].day],
        ),
        "Movebank": listed(
            "event-id timestamp individual-local-identifier",
            lambda i, t: [i * T + t, f"{iso[t]} 10:00:00.000", ids[i]],
        ),
        "secr": listed("#Session ID Occasion Detector", lambda i, t: [1, ids[i], t + 1, i + t + 1]),
        "secr alone": listed("", lambda i, t: ["wood", ids[i], t + 1, i + t + 1])[1:],
    }


def saved(name, rows, rng):
    """The rows as one of the files in which people keep them."""
    rows = [list(map(str, row)) for row in rows]
    file = io.BytesIO()
    if name == "Darwin Core archive":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("meta.xml", META)
            archive.writestr("o.csv", "\n".join(map(",".join, rows)))
    elif name != "MARK" and rng.random() < 0.1:
        pd.DataFrame(rows).to_excel(file, header=False, index=False)
    else:
        plain = all(cell and " " not in cell for row in rows for cell in row)
        sep, end = rng.choice([*",;\t|", *" " * plain]), rng.choice(["\n", "\r\n"])
        text = "".join(sep.join(row) + end for row in rows)
        file.write(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("seed", range(18))
def test_the_same_matrix_or_a_question(seed):
    rng = np.random.default_rng(seed)
    D, T = rng.integers(4, 13), rng.integers(3, 9)
    y = rng.random((D, T)) < 0.4
    y[np.arange(D), rng.integers(T, size=D)] = y[rng.integers(D, size=T), np.arange(T)] = True
    ids = [IDS[seed % len(IDS)].format(k=k + 1, name=NAMES[k]) for k in range(D)]
    layouts, asked = tables(y, ids, rng), []
    for name, rows in layouts.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)
                data = read_captures(saved(name, rows, rng))
        except DataError as error:
            asked.append((name, str(error)))
            continue
        assert sorted(data.y.tolist()) == sorted(y.tolist()), name
        if "none in the file, so the animals" not in data.describe():
            assert data.y[[data.ids.index(i) for i in ids]].tolist() == y.tolist(), name
    assert all("=" in message for _, message in asked), asked  # each names a keyword
    assert len(asked) < len(layouts) / 2, asked
