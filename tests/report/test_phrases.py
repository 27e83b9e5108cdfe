import pandas as pd

from pledgermix.report.phrases import by_group


def test_a_site_keeps_its_name_beside_the_time_since_marking():
    labels = [["Slater Bay"], ["first interval", "later"]]
    index = pd.MultiIndex.from_product(labels, names=["state", "tsm"])
    table = pd.DataFrame([[0.5, 0.4, 0.6]] * 2, index, ["median", "hdi_lower", "hdi_upper"])
    assert by_group(table) == (
        "0.50 (0.40 to 0.60) for Slater Bay, the first interval after marking; "
        "0.50 (0.40 to 0.60) for Slater Bay, later intervals"
    )
