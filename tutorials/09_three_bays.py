# %% [markdown]
# # 9. Three bays, from a spreadsheet to a report
#
# Your boat covers one bay a day. For two years you worked in two bays, and then you added a third.
# How many dolphins does each hold, how do they move between them, and is the population growing?
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.linalg import expm

import pledgermix as pmx

folder = Path("results")
folder.mkdir(exist_ok=True)

# %% [markdown]
# ## The spreadsheets
#
# We simulate 60 surveys over four years, so we know the truth. About 300 dolphins are present
# throughout, with 100 in each bay, and arrivals just replace those that leave. They move between
# neighbouring bays about once in two years.

# %%
bays = ["north", "middle", "south"]
days = np.sort(np.random.default_rng(1).choice(4 * 365, 60, replace=False))
surveys = pd.DataFrame({"date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
surveys["bay"] = [bays[k % (2 if day.year < 2022 else 3)] for k, day in surveys["date"].items()]

moves_a_year = np.array([[-0.6, 0.5, 0.1], [0.5, -1.0, 0.5], [0.1, 0.5, -0.6]])
simulated, truth = pmx.simulate(
    "[rho, phi, p_s, move]",
    times=surveys["date"],
    states=bays,
    state_effort=[surveys["bay"] == bay for bay in bays],
    N=490,
    f=300 / 490,
    phi=0.85,
    p=0.25,
    beta_p={"state[middle]": 0.4, "state[south]": 0},
    move=expm(moves_a_year),
    random_seed=1,
)

# %% [markdown]
# One file has a row for each sighting, with its bay. The other has a row for each survey. Without
# it, a bay that you did not visit would look like one without dolphins.

# %%
animal, occasion = simulated.y.nonzero()
sheet = surveys.iloc[occasion].assign(id=np.take(simulated.ids, animal)).sort_values("date")
sheet.to_csv(folder / "bays.csv", index=False)
surveys.to_csv(folder / "bay_surveys.csv", index=False)

data = pmx.read_captures(
    folder / "bays.csv", state_column="bay", surveys=folder / "bay_surveys.csv"
)
print(data.describe())

# %% [markdown]
# ## What pooling does
#
# A model without `s` or `move` takes no notice of the bays. It meets the dolphins of the south only
# in the third year, and must take them for newcomers. The warning says so.

# %%
pooled = pmx.Model("[rho, phi, p_t]", data).fit(random_seed=1)
pooled.trend().round(2)

# %% [markdown]
# ## A model of the bays
#
# `p_s` gives each bay its own detection, and `move` lets dolphins move. `rho_s` lets the newcomers
# favour other bays than the first animals did. On average the true factor is 1, in each bay
# and in all, although any one population drifts a little.

# %%
fit = pmx.Model("[rho_s, phi, p_s, move]", data).fit(random_seed=1)
pd.concat([fit.trend(), fit.trend(states=True)]).round(2)

# %%
numbers = fit.abundance("year", measure="mean", states=True)
numbers.assign(truth=truth.abundance("year", measure="mean", states=True)).round()

# %% [markdown]
# These are the dolphins in each bay on an average day. The south has estimates for the first two
# years too, although nobody looked there. They come from the marked animals that went missing and
# came back, and from carrying its later numbers backwards, so their intervals are the widest.
#
# The dates are uneven, so the model has a rate for each move, and you choose the unit of time.

# %%
fit.plot_moves("year")
plt.show()
fit.rates("move", "month").round(3)

# %% [markdown]
# ## The report

# %%
print(fit.diagnostics())
print(fit.report(folder / "bays.html", title="Three bays"))

# %% [markdown]
# From the command line, the same analysis is:
#
# ```sh
# pledgermix fit results/bays.csv --state-column bay --surveys results/bay_surveys.csv \
#     --model "[rho_s, phi, p_s, move]" --out results/bays
# ```
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/09_three_bays.py).
#
# 1. Does survival differ between the bays? Fit `phi_s`, and rank the two with `pmx.compare`. Why
#    does it refuse to include `pooled`?
# 2. Fit the pooled model to `data.keep_states(["north", "middle"])`. What is its trend now, and
#    which dolphins does its total count?
# 3. The middle bay lies between the others. Rule out the direct moves between north and south with
#    `pmx.Movement(impossible=...)`. How far do the other moves change?
