import numpy as np
import nutpie
import pymc as pm
import pytest

from pledgermix.sampling import native
from pledgermix.sampling.density import density_of


@pytest.mark.parametrize("options", [{}, {"store_divergences": True, "store_gradient": True}])
def test_the_trace_is_read_as_nutpie_reads_it(options):
    with pm.Model() as funnel:
        scale = pm.Normal("scale", 0, 3)
        pm.Normal("x", 0, pm.math.exp(scale), shape=2)
    density = density_of(funnel)
    options = options | {"draws": 300, "tune": 70, "chains": 3, "seed": 1, "progress_bar": False}
    ours = native.sample(density, **options)
    free, stats = ours.free(np.random.default_rng(0)), ours.stats
    theirs = nutpie.sample(native._for_nutpie(density, density.program), **options)

    positions = theirs["posterior"]["position"].values.reshape(-1, 3)
    np.testing.assert_array_equal(np.column_stack([free["scale"], free["x"]]), positions)
    assert stats["diverging"].any()
    expected = theirs["sample_stats"].to_dataset().drop_vars("divergence_message")
    assert set(stats) == {name for name in expected if expected[name].notnull().any()}
    for name in stats:
        np.testing.assert_array_equal(stats[name].values, expected[name].values, strict=True)
