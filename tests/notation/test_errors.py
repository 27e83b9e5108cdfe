import pytest

from pledgermix.errors import SpecError
from pledgermix.notation import Effect, Spec, parse, parse_effect


# The bar marks the character that the caret must stand under.
@pytest.mark.parametrize(
    ("marked", "advice"),
    [
        ("|", "lacks phi and p"),
        ("rho, p_t|", "lacks phi"),
        ("|RTP", "Did you mean 'RPT'"),
        ("|M11", "M1 to M10"),
        ("RPT|_3", "nothing after RPT"),
        ("|M2: rho_t, phi, p_t", "not the model after it"),
        ("[|roh_t, phi, p]", "Did you mean 'rho'"),
        ("[rho, |psi, p]", "Did you mean 'move'"),
        ("[|S_t, p]", "Did you mean 'phi'"),
        ("|pent(t) phi(.) p(t)", "Did you mean 'rho'"),
        ("[rho_|time, phi, p]", "Did you mean 't'"),
        ("[rho_|thx, phi, p]_2", "Did you mean 'txh'"),
        ("[rho_|th, phi, p]_2", "Did you mean 'txh'"),
        ("[rho_t |h, phi, p]_2", "Did you mean 't+h' or 'txh'"),
        ("[rho_t|:h, phi, p]_2", "Did you mean 'txh'"),
        ("[rho, phi_|g, p]_2", "Did you mean 'h'"),
        ("[rho, phi, p_t+|detla]_2", "Did you mean 'delta'"),
        ("[rho, phi, p_|effort]", "cov(effort)"),
        (r"\rho_{t|\tims h}, \phi, p", r"Did you mean \times"),
        ("[rho_h, phi, p]_|G", "Write the number"),
        ("[rho_t|-h, phi, p]", "Unexpected character '-'"),
        ("[rho, phi_|, p]", "Expected an effect"),
        ("[rho, phi, p_t+|]", "Expected an effect"),
        ("[rho_|t*t, phi, p]", "appears twice"),
        ("[rho_t+|t, phi, p]", "twice"),
        ("[rho_txh+|h, phi, p]_2", "twice"),
        ("[rho_.+|t, phi, p]", "means constant"),
        ("[rho_t|2, phi, p]", "Expected ','"),
        ("[rho, phi, p, |phi_t]", "phi is given twice"),
        ("|[rho, phi, p", "never closed"),
        ("rho, phi, p|]", "never opened"),
        ("[rho, phi, p|)", "Did you mean ']'"),
        ("{[rho_h, phi, p]_2}_|3", "given twice"),
        ("[rho_h, phi, p]_2|.5", "the end of the spec"),
        ("[rho_tx|h, phi_h, p_t+delta]", "'[rho_txh, phi_h, p_t+delta]_2'"),
        ("[rho_h, phi, p]_|0", "from 1 to 20"),
        ("[rho_h, phi, p]_|21", "from 1 to 20"),
        ("rho_h|21, phi, p", "from 1 to 20"),
        ("rho_h|1, phi, p", "at least two levels"),
        ("rho_h|0, phi, p", "at least two levels"),
        ("rho_h|(2), phi, p", "as in h2"),
        ("rho_h|(0,1,1), phi, p", "Did you mean 'h(1,2,2)'"),
        ("rho_h|(1,3), phi, p", "Did you mean 'h(1,2)'"),
        ("[rho, phi_|h3, p]_2", "at least 3 classes"),
        ("{rho_|h3, phi, p_h}_2", "at least 3 classes"),
        ("rho_h3, phi_|h(1,2), p", "maps 2 classes"),
        ("[rho_t, phi, p_t]_|2", "classes 1 and 2"),
        ("[rho_t, phi_h2, p_t]_|3", "classes 2 and 3"),
        ("[rho_t, phi, p_t+delta]_|3", "classes 1 and 3"),
        ("rho, phi_|h(1,2,1), p", "classes 1 and 3"),
        ("rho, phi, p_t+|delta", "at least two"),
        ("rho, phi_h2, p+|delta(3)", "from 1 to 2"),
        ("rho, phi_h2, p+|delta(0)", "from 1 to 2"),
        ("rho, phi_h3, p+delta|(1,2)", "one class"),
        ("rho, phi_h2+|delta, p", "belongs to p"),
        ("rho, phi_h2, p, |delta", "p_t+delta"),
        ("rho, phi, p_cov|", "cov(effort)"),
        ("rho, phi, p_cov(|)", "name of a covariate"),
        ("rho, phi, p_cov(|'')", "name of a covariate"),
        ("rho, phi, p_cov(sea |state)", "quote a name"),
        ("rho, phi, p_cov(a|+b)", "by commas"),
        ("rho, phi, p_cov(|'a)", "never closed"),
        ("rho, phi, p_|cov(a, a)", "named twice"),
        ("rho_|t*cov(a), phi, p", "Interactions belong to phi and p"),
        ("phi_|hxcov(a), p", "crossed only with time"),
        ("phi_age|, p", "as in age(1)"),
        ("phi_age|(3, 1), p", "rise from above 0"),
        ("phi_age(1)+txage|(2), p", "one set of age classes"),
        ("phi_|yearxs, p", "year cannot be crossed"),
        ("phi, p_|tsm", "p_b(last)"),
    ],
)
def test_errors_point_and_advise(marked, advice):
    text = marked.replace("|", "")
    with pytest.raises(SpecError) as caught:
        parse(text)
    message, shown, caret = str(caught.value).split("\n")
    assert advice in message
    assert shown == "    " + text
    assert caret == "    " + " " * marked.index("|") + "^"


def test_the_caret_holds_under_long_wide_and_broken_lines():
    with pytest.raises(SpecError) as caught:
        parse("rho," + " " * 300 + "phi_cov(海況),\n\tp_?" + " " * 300)
    _, shown, caret = str(caught.value).split("\n")
    assert len(shown) < 160
    assert caret.index("^") == shown.index("?") + 2  # two characters are two columns wide


def test_latex_outside_a_raw_string_is_explained():
    with pytest.raises(SpecError, match="raw string"):
        parse("\rho_{t\times h_2}, phi, p")


def test_limits():
    assert parse("RPT".ljust(1000)).alias == "RPT"
    with pytest.raises(SpecError, match="1,000 characters"):
        parse("RPT".ljust(1001))
    with pytest.raises(SpecError, match="1,000 characters"):
        parse(f"rho,phi,p_cov({'a' * 985})")  # fits as typed, but not in canonical form
    with pytest.raises(SpecError, match="nest"):
        parse("[" * 490 + "rho, phi, p" + "]" * 490)
    with pytest.raises(SpecError, match="20 classes"):
        parse("[rho_h, phi, p]_" + "9" * 900)


@pytest.mark.parametrize(
    "call",
    [
        lambda: parse(None),
        lambda: parse(b"RPT"),
        lambda: parse_effect(2),
        lambda: parse_effect("t+delta"),
        lambda: parse_effect("phi_h"),
        lambda: parse_effect("h3").level_map(2),
        lambda: parse_effect("h(1,2)").level_map(3),
        lambda: parse_effect("t").level_map(0),
        lambda: Effect("h+t"),
        lambda: Effect("t", levels=2),
        lambda: Effect("h", levels=2.5),
        lambda: Effect("t", "effort"),
        lambda: Effect("t", ("a", "a")),
        lambda: Spec("t", Effect(), Effect()),
        lambda: Spec(Effect(), Effect(), Effect(), 2),
        lambda: Spec(Effect("h"), Effect(), Effect(), 2.0),
        lambda: Spec(Effect("h"), Effect(), Effect(), 2, delta=True),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(SpecError):
        call()
