# %% [markdown]
# # 8. A robust design, from a spreadsheet to a report
#
# You photograph dolphins in a bay for a fortnight each June. Some animals are missing for a year
# and then come back. Were they missed, or away? And how many of those who never come back have
# really gone?
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pledgermix as pmx

folder = Path("results")
folder.mkdir(exist_ok=True)

# %% [markdown]
# ## The spreadsheet
#
# We simulate seven summers of five surveys each, so we know the truth. Annual survival is 0.93.
# An animal that is in the bay one summer is away for the next with chance 0.3, and one that is away
# stays away with chance 0.55. Males are easier to photograph than females.
#
# The file has a row for each sighting, and no word about the design.

# %%
dates = [pd.Timestamp(year, 6, day) for year in range(2018, 2025) for day in (2, 5, 8, 12, 15)]
simulated, truth = pmx.simulate(
    "[rho, phi, p_cov(sex), gamma_m]",
    times=dates,
    periods="year",
    traits={"sex": ["F", "M"]},
    N=320,
    f=0.6,
    phi=0.93,
    p=0.3,
    beta_p={"sex[M]": 0.6},
    gamma=0.3,
    gamma_stay=0.55,
    random_seed=1,
)
rows, occasions = simulated.y.nonzero()
sheet = simulated.traits.iloc[rows].assign(date=simulated.times[occasions]).sort_values("date")
sheet.to_csv(folder / "bay.csv")
sheet.head()

# %%
sightings = pmx.read_captures(folder / "bay.csv")
print(sightings.describe())

# %% [markdown]
# The description points out that the dates fall into bursts. Hardly any dolphin is born, dies or
# moves house within a fortnight, so we treat each burst as a *period* in which the population is
# closed. A study with such periods is called a *robust design*.

# %%
data = sightings.with_periods("year")
print(data.periods)

# %% [markdown]
# ## A model without emigration
#
# Start with entry that varies between years, constant survival, and detection that varies between
# periods.

# %%
stays = pmx.Model("[rho_t, phi, p_period]", data).fit(random_seed=1)
stays.summary().round(2)

# %% [markdown]
# Survival comes out too low, and the fit warns that it does not reproduce the captures within a
# period. The table below shows why. It takes each animal's summers from its first to its last, and
# counts those in which it was seen 0, 1, 2, ... times. There are too many with no sighting at all.

# %%
stays.goodness_of_fit().checks["in_periods"].table.round()

# %% [markdown]
# ## Temporary emigration
#
# Add `gamma`, the chance of being away for a whole period. With `gamma_m` that chance depends on
# where the animal was the year before. We also try sex as a cause of differences in detection.

# %%
specs = {
    "random": "[rho_t, phi, p_period, gamma]",
    "Markovian": "[rho_t, phi, p_period, gamma_m]",
    "Markovian, sex": "[rho_t, phi, p_period+cov(sex), gamma_m]",
}
fits = {name: pmx.Model(spec, data).fit(random_seed=1) for name, spec in specs.items()}
table = pmx.compare({"none": stays, **fits})
table.iloc[:, :6].round(1)

# %% [markdown]
# The models with emigration predict the histories far better. In the richest one, `gamma` is the
# chance of going away and `gamma_stay` that of staying away, which are MARK's γ″ and γ′. Compare
# them, and survival, with the values that we put in.

# %%
fit = fits["Markovian, sex"]
fit.plot_structure()
plt.show()
fit.summary().round(2)

# %% [markdown]
# ## How many dolphins?
#
# There are now two answers for each summer. The population includes the animals that were away,
# and the number *on site* leaves them out. Say which one you report.

# %%
pd.DataFrame(
    {
        "present": fit.abundance("year")["median"],
        "truly present": truth.abundance("year"),
        "on site": fit.abundance("year", measure="on_site")["median"],
        "truly on site": truth.abundance("year", measure="on_site"),
    }
)

# %% [markdown]
# The number on site is close to the truth. The number present runs high in the later years, because
# a short study hardly tells death from a long absence. Its survival is a little too high as well.
#
# Females are harder to photograph, so more of them were missed. The model allows for that when it
# splits the total.

# %%
fit.abundance(trait="sex").assign(truth=truth.abundance(trait="sex"))

# %%
fit.plot_effects()
plt.show()

# %% [markdown]
# ## The report
#
# One page holds the estimates, the checks and a paragraph of methods.

# %%
print(fit.report(folder / "bay.html", title="Dolphins of the bay"))

# %% [markdown]
# Without Python, this command does the same:
#
# ```sh
# pledgermix fit results/bay.csv --periods year --out results/bay \
#     --model "[rho_t, phi, p_period+cov(sex), gamma_m]"
# ```
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/08_a_robust_design.py).
#
# 1. Fit `[rho_t, phi, p_t, gamma]` to `sightings`, which has no periods. Why is it refused?
# 2. Let survival and emigration both vary with time. What does the fit say of the last year?
# 3. Take one summer with `data.select(start="2020", end="2020")`, and fit the closed model `[p_t]`.
#    Which of the two answers above does it estimate?
