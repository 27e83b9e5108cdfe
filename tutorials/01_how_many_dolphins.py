# %% [markdown]
# # 1. How many dolphins?
#
# For three summers a team has gone out by boat and photographed dorsal fins. Nicks and scars tell
# one dolphin from another, so they now have a list of who was seen on which day. The reserve's
# manager asks how many dolphins use the bay.
#
# Counting the names on the list is not enough, because some dolphins were never photographed.
# This tutorial goes from the list to an estimate that includes them, and to a report. The
# dolphins are simulated, so you can check the answer.
#
# To run the cells yourself, [open this file as a notebook](README.md).

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import pledgermix as pmx

# %% [markdown]
# ## Read the file
#
# The file has one row for each sighting.

# %%
path = pmx.datasets.dolphins_path()
print(*path.read_text().splitlines()[:4], sep="\n")

# %%
data = pmx.read_captures(path)
print(data.describe())

# %% [markdown]
# Always read this description, and hold its counts against your field notes. Here it points out
# that a list of sightings cannot show a day on which the boat went out and saw nobody. Such days
# say something about how hard the animals are to find, so if you have any, give the dates of all
# your surveys with `surveys=`.
#
# A survey is called an *occasion*, and a sighting a *capture*. An animal's *capture history* is
# its row of ones and zeros: seen or not, on each occasion.
#
# ## Look before you fit

# %%
pmx.plots.histories(data)
plt.show()

# %% [markdown]
# Each row is a dolphin and each mark a sighting, with a grey line from first to last. The two bands
# without marks are the winters. Some rows are crowded from end to end, some have a mark now and
# then, and many have only one or two.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
pmx.plots.discovery(data, ax=left)
pmx.plots.captures(data, ax=right)
plt.show()

# %% [markdown]
# On the left is the size of the catalogue. If the same dolphins were there all along, it would
# level off once the team had met them all. It keeps rising, so new animals keep arriving: the
# population is *open*. On the right, the most common number of sightings is one, and yet some
# dolphins were seen fifteen times or more. These animals do not all use the bay in the same way.
#
# ## Choose a model
#
# How can anyone count animals that were never seen? Take a dolphin photographed in May and in
# September. It was alive in between, so the surveys that missed it show how often a dolphin is
# missed. That rate in turn says how many were missed every time. A *Jolly-Seber* model does this
# reasoning for all the histories at once, with three kinds of probability:
#
# | name | the chance that an animal |
# | --- | --- |
# | `rho`, recruitment | arrives |
# | `phi`, apparent survival | stays, neither dying nor leaving for good |
# | `p`, detection | is seen on a survey, if it is there |
#
# A *mixture* model lets these differ between classes of animals, without being told who is in
# which. We use the RPT model of Caruso et al. (2024), which has three classes. **Residents** stay
# for long. **Part-time** animals stay as long, but are away on a share `delta` of the surveys.
# **Transients** pass through.

# %%
model = pmx.Model("RPT", data)
model.plot_structure()
plt.show()
print(model)

# %% [markdown]
# The picture has a row for each class, with the rates on its arrows. The table lists the *priors*:
# what the model takes to be plausible before it sees the data. The defaults are broad, and will do
# for now. `M` is a ceiling on the population, set high enough not to matter.
#
# ## Fit it, and check the fit
#
# Fitting draws 4,000 sets of values, each a plausible account of the data. Together they are the
# *posterior*. The seed makes the draws repeatable. The first fit on a computer is slower, as it
# compiles code that every later fit uses.

# %%
fit = model.fit(random_seed=1)
fit.diagnostics()

# %% [markdown]
# Read the diagnostics before any estimate. If they say that the estimates are not safe, do what
# they advise and fit again. A note, like the one here, needs no action. This one says that the
# estimate for the very first survey is weaker than the rest.
#
# ## The answer

# %%
fit.abundance()

# %% [markdown]
# This is `N_super`, the *superpopulation*: every dolphin that was in the bay on at least one survey
# day. Report the `median` with its interval. Given the model, there is a 95% probability that the
# number lies between `hdi_lower` and `hdi_upper`. (HDI stands for highest-density interval, the
# shortest one that holds 95% of the draws.)
#
# With real dolphins you could go no further. Here we can look the answer up.

# %%
truth = pmx.datasets.dolphins_truth()
print(truth)

# %% [markdown]
# The true number is inside the interval, and well above the number seen.
#
# The superpopulation grows for as long as a study goes on, since transients keep coming. A manager
# usually needs the number in each year.

# %%
fit.abundance(by="year").join(truth.abundance(by="year"))

# %%
fit.plot_abundance("year", classes=True)
plt.show()

# %% [markdown]
# Points are medians, and lines are 95% intervals. The residents' lines are the shortest: they are
# seen so often that few can have been missed. A dolphin counts in every year that it was present,
# so the years add up to more than the superpopulation.
#
# ## Who is a resident?

# %%
fit.plot_membership()
plt.show()

# %% [markdown]
# Each point is a dolphin. One in a corner is surely of that class, and one along a side could be
# of either class at its ends. Most of the doubt lies between transient and part-time: a dolphin
# seen once may have left, or may be around and seldom seen. The model does not have to decide. It
# carries the doubt into the intervals above.
#
# The same probabilities come as a table. Here is every 40th dolphin in the catalogue.

# %%
fit.membership().join(data.captures_per_animal()).iloc[::40].round(2)

# %% [markdown]
# ## Dolphins without marks
#
# So far we have counted only the dolphins that can be recognised. Suppose that 120 of 200 fins in
# good photographs had usable marks. If unmarked dolphins come and go as marked ones do, that share
# scales the estimate up, and its uncertainty widens the interval.

# %%
fit.abundance(marked=(120, 200)).filter(like="population").round()

# %% [markdown]
# ## Write the report

# %%
folder = Path("results")
folder.mkdir(exist_ok=True)
fit.save(folder / "dolphins.nc")
print(fit.report(folder / "dolphins.html", title="Dolphins of the bay", marked=(120, 200)))

# %% [markdown]
# Open that file in a browser. It has the estimates in words, the figures, the checks, and a methods
# paragraph to adapt. `pmx.load("results/dolphins.nc")` brings the fit back another day.
#
# Before you send such a report, think about what no check can see. The model assumes that no fin
# is misread, and that no mark is lost. Real dolphins also travel in groups. The fit checks for
# that, and [widens its intervals](../docs/groups.md) if they do. The manual lists
# [all the assumptions](../docs/model.md#assumptions).
#
# ## Exercises
#
# Try these before you read [the solutions](solutions/01_how_many_dolphins.py).
#
# 1. Which class do most of the unseen dolphins belong to? Guess, then run `fit.unseen()`.
# 2. How long does a transient stay? Try `fit.stay("day")`. Why should you distrust the figure for
#    residents, in a study of three summers?
# 3. Fit the first summer alone, with `data.select(end="2021")`. Compare its interval with the one
#    for 2021 above. What did the later summers tell you about the first?
# 4. Fit `"M1"`, a model with one class. Is the truth inside its interval?
#    [The next tutorial](02_why_one_class_undercounts.py) explains what you find.
