"""Write the files of the simulated dolphin study: ``make dolphins``."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from pledgermix.datasets.shipped import ANIMALS, FOLDER, SIGHTINGS, VALUES
from pledgermix.simulation import Scenario

SEED = 1
_SEASONS = {
    2021: "05-04 05-13 05-27 06-08 06-17 06-30 07-12 07-23 08-05 08-24 09-09 09-28",
    2022: "05-10 05-19 06-01 06-14 06-22 07-05 07-20 07-28 08-11 08-30 09-13 10-04",
    2023: "05-03 05-18 05-30 06-12 06-27 07-06 07-18 08-01 08-10 08-29 09-14 09-26",
}


def scenario() -> Scenario:
    """240 dolphins. Transients pass through all the time; most others are there from the start."""
    dates = pd.to_datetime([f"{y}-{day}" for y, days in _SEASONS.items() for day in days.split()])
    lags = np.diff(dates).astype(float)
    return Scenario(
        "RPT",
        times=dates,
        N=240,
        w=[0.4, 0.35, 0.25],
        f=[1 / len(dates), 0.65, 0.8],
        arrivals=[np.ones_like(lags), lags, lags],
        phi=[1e-8, 0.9],  # a transient stays for 20 days on average
        p=0.45,
        tau_sd=0.4,
        delta=0.7,
    )


def write(folder: Path) -> None:
    """Simulate the study, and write its sightings, its animals and its values into `folder`."""
    data, truth = scenario().simulate(SEED)
    # As in a catalogue, animals are numbered in the order in which they were first seen.
    by_first = np.array(data.ids)[np.argsort(data.first, kind="stable")]
    names = {old: f"SIM{number:03}" for number, old in enumerate(by_first, 1)}
    animal, occasion = np.nonzero(data.y)
    ids = [names[data.ids[i]] for i in animal]
    sightings = pd.DataFrame({"id": ids, "date": data.times[occasion]}).sort_values(["date", "id"])
    sightings.to_csv(folder / SIGHTINGS, index=False, lineterminator="\n")

    animals = truth.animals.drop(columns=["seen", "lost"])
    animals = animals.assign(id=animals["id"].map(names)).sort_values(["id", "entry", "exit"])
    animals.to_csv(folder / ANIMALS, index=False, lineterminator="\n")

    values = {
        name: np.round(truth.values[name], 10).tolist()
        for name in ("w", "phi", "mu", "delta", "tau")
    }
    about = {"about": "Simulated, not observed.", "seed": SEED, "spec": str(truth.spec)}
    about |= {"class_names": truth.class_names, "time_unit": truth.time_unit, "values": values}
    (folder / VALUES).write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write(FOLDER)
