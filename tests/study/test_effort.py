import numpy as np
import pandas as pd
import pytest

import pledgermix as pmx
from pledgermix.study import effort, store

pytestmark = pytest.mark.filterwarnings("ignore::pledgermix.errors.FitWarning")


def owed(**rows):
    """Each row is how far a model is behind, how its first look went, and if it is unbounded."""
    table = pd.DataFrame(rows, ["elpd_diff", "first_look", "unbounded"]).T.infer_objects()
    table = table.assign(dse=1, N_super=100, hdi_lower=90, hdi_upper=110, ok=~table["unbounded"])
    scores = {k: {"first_look": look, "unbounded": far} for k, (_, look, far) in rows.items()}
    return effort.owed_a_full_run(table, scores)


def test_effort_goes_to_the_models_that_can_affect_the_conclusion():
    best, hopeless = (0, "good", False), (-50, "failed", False)
    assert owed(a=best, b=(-5, "rough", False), c=(-15, "rough", False), d=hopeless) == ["b"]
    assert owed(a=best, b=(-15, "failed", False)) == ["b"]
    assert owed(a=(0, "rough", True), b=(-1, "good", False), c=(-2, "good", False)) == ["b"]
    assert owed(a=(0, None, False), b=(-1, "good", False), d=hopeless) == []


def test_a_default_search_runs_the_chosen_model_in_full_and_resumes(tmp_path, monkeypatch):
    values = {"N": 150, "f": 0.5, "phi": 0.9, "p": [0.15, 0.8], "w": [0.5, 0.5]}
    data = pmx.simulate("[rho, phi, p_h]_2", times=10, random_seed=1, **values).data
    options = {"rho": ".", "phi": ".", "p": [".", "h"], "n_classes": [1, 2], "dispersion": 1}
    options |= {"n_jobs": 1, "progressbar": False, "folder": tmp_path, "save_fits": "full"}
    table = pmx.explore(data, random_seed=1, **options)
    chosen = pmx.conclude(table).model
    assert table["full_run"].to_dict() == {chosen: True, "[rho, phi, p]": False}
    assert len(store.read_records(tmp_path)) == 3

    saved = pmx.load(table.loc[chosen, "file"])
    again = pmx.Model(chosen, data, dispersion=1).fit(random_seed=1, progressbar=False)
    np.testing.assert_array_equal(saved.draws("N_super"), again.draws("N_super"))
    assert table.loc[chosen, "N_super"] == np.median(saved.draws("N_super"))

    monkeypatch.setattr(effort, "scored", None)
    pd.testing.assert_frame_equal(pmx.explore(data, **options), table)
