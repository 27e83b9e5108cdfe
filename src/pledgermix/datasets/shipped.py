"""The simulated dolphin study that ships with the package. `_simulate` writes its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from pledgermix.data import CaptureData, read_captures
from pledgermix.notation import parse
from pledgermix.processes import Population
from pledgermix.simulation.truth import Truth

FOLDER = Path(__file__).parent
SIGHTINGS = "simulated_dolphins.csv"
ANIMALS = "simulated_dolphins_animals.csv"
VALUES = "simulated_dolphins_values.json"


def dolphins_path() -> Path:
    """The CSV file behind `dolphins`, with a row a sighting."""
    return FOLDER / SIGHTINGS


def dolphins() -> CaptureData:
    """A simulated photo-identification study: 36 surveys in the summers of 2021 to 2023.

    No such dolphins exist. They were drawn from the RPT model, and `dolphins_truth` has the
    answers.
    """
    return read_captures(dolphins_path()).replace(notes="These data are simulated.")


def dolphins_truth() -> Truth:
    """The animals and the values behind `dolphins`. Survival is over one year."""
    data = dolphins()
    stored = json.loads((FOLDER / VALUES).read_text(encoding="utf-8"))
    animals = pd.read_csv(FOLDER / ANIMALS, parse_dates=["entry", "exit"])
    seen = animals.dropna().set_index("id").loc[list(data.ids)]
    animals = pd.concat([seen, animals[animals["id"].isna()]])
    times = data.times.to_numpy()
    population = Population(
        y=np.pad(data.y, ((0, len(animals) - len(seen)), (0, 0))),
        latent_class=pd.Index(stored["class_names"]).get_indexer(animals["latent_class"]),
        present=(animals[["entry"]].to_numpy() <= times) & (times <= animals[["exit"]].to_numpy()),
        lost=np.zeros(len(animals), bool),
    )
    values = {name: np.array(value)[()] for name, value in stored["values"].items()}
    about = (tuple(stored["class_names"]), parse(stored["spec"]), stored["time_unit"])
    return Truth(values, float(len(animals)), *about, population, data)
