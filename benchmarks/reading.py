"""Time and memory of read_captures on a million sightings, beside plain pandas.

    python benchmarks/reading.py [--rows N] [--repeats N]

Each reading runs in a process of its own, so that its peak memory is its own. Times are the
least CPU time of the repeats, without imports. It needs a Unix system.
"""

import argparse
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from pledgermix.data import read_captures

ANIMALS, DAYS = 50_000, 400
KINDS = ("ISO dates", "day-first dates", "date-times", "four more columns")
KINDS += ("Movebank", "Darwin Core zip")
META = """<archive><core rowType="Occurrence" ignoreHeaderLines="1">
<files><location>occurrence.csv</location></files>
<field index="0" term="organismID"/><field index="1" term="eventDate"/>
<field index="2" term="occurrenceID"/><field index="3" term="occurrenceStatus"/>
</core></archive>"""


def write(path, kind, rows):
    rng = np.random.default_rng(1)
    days = pd.date_range("2015-01-01", periods=DAYS, freq="3D")
    animal, day = rng.integers(ANIMALS, size=rows), rng.integers(DAYS, size=rows)
    form = "%d/%m/%Y" if kind == "day-first dates" else "%Y-%m-%d"
    names = np.array([f"D{k:05}" for k in range(ANIMALS)])
    table = pd.DataFrame({"id": names[animal], "date": days.strftime(form)[day]})
    if kind == "date-times":
        table["date"] = days[day] + pd.to_timedelta(rng.integers(86_400, size=rows), unit="s")
    if kind == "four more columns":
        table["sex"] = np.array(["F", "M"])[animal % 2]
        table["boat"] = rng.choice(["north", "south"], rows)
        table[["lat", "lon"]] = rng.uniform(40, 42, (rows, 2)).round(5)
    if kind == "Movebank":
        clock = pd.to_timedelta(rng.integers(86_400, size=rows), unit="s")
        table["date"] = (days[day] + clock).astype("str") + ".000"
        table = table.set_axis(["individual-local-identifier", "timestamp"], axis=1)
        table = table.assign(**{"event-id": np.arange(rows), "visible": "true"})
    if kind == "Darwin Core zip":
        table = table.assign(record=np.arange(rows), status="present")
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("meta.xml", META)
            archive.writestr("occurrence.csv", table.to_csv(index=False))
    else:
        table.to_csv(path, index=False)
    return len(np.unique(animal * DAYS + day))


def measure(path, kind, ours):
    start, detections = time.process_time(), None
    if ours:
        detections = read_captures(path).n_detections
    elif kind == "Darwin Core zip":
        with zipfile.ZipFile(path) as archive, archive.open("occurrence.csv") as file:
            pd.to_datetime(pd.read_csv(file)["date"])
    else:
        pd.to_datetime(pd.read_csv(path).iloc[:, 1], dayfirst=kind == "day-first dates")
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), detections


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{'file':<20}{'pandas, s':>10}{'ours, s':>10}{'ratio':>8}{'peak, MB':>10}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "sightings.csv"
        for kind in KINDS:
            expected = pool.submit(write, path, kind, options.rows).result()
            (plain, _, _), (seconds, peak, found) = (
                min(pool.submit(measure, path, kind, ours).result() for _ in range(options.repeats))
                for ours in (False, True)
            )
            if found != expected:
                raise SystemExit(f"{kind}: read {found} detections, but there are {expected}.")
            print(f"{kind:<20}{plain:>10.2f}{seconds:>10.2f}{seconds / plain:>8.1f}{peak:>10.0f}")


if __name__ == "__main__":
    main()
