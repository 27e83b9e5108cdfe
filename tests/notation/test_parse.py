import dataclasses
import itertools
import pickle
import re
import subprocess
import sys

import pytest

from pledgermix.errors import SpecError
from pledgermix.notation import ALIASES, Effect, Spec, parse, parse_effect

KINDS = [".", "t", "h", "t+h", "txh"]
RPT = Spec(Effect("txh"), Effect("h", levels=2), Effect("t"), n_classes=3, delta=2)


@pytest.mark.parametrize(
    "text",
    [
        "RPT",
        " rpt\n",
        r"$\text{RPT}$",
        "[rho_txh, phi_h2, p_t+delta]_3",
        "[RHO_tXH,PHI_H2,P_t+DELTA]_3",
        "[ p _ delta + t ; phi _ h 2 ; rho _ h x t ] _ 3",
        "rho_t*h3 phi_h2 p_t+delta(2)",
        "{rho_h3xt, phi_h(1,2,2), p_t+delta_2,}",
        "{rho_txh, phi_h(1, 2, 2), p_t+delta}",
        "rho(t*h3) phi(h2) p(t+delta)",
        "{[ρ_t×h, φ_h₂, p_t+δ]₃}",
        "[ρₜ×ₕ, ϕₕ₂, pₜ+δ]₃",
        "[𝜌𝑡×ℎ,\u00a0𝜙ℎ2,\u200b 𝑝𝑡+𝛿]3",
        "[rhotxh, phih2, pt+delta]3",
        r"$\left\lbrace \left[\rho_{t\times h},\, \phi_{h_2},\, p_{t+\delta}\right]_3"
        r" \right\rbrace$",
        r"\(\{\big[{\rho}_{t \times h},\ {\varphi}_{h_{2}},~{p}_{t}+\delta\big]_{3}\}\)",
        r"\lcur\lsq {\rho_{t{\times}h}}, {\phi_{h_{(1,2,2)}}}, {p_{t+\delta_{2}}} \rsq_3\rcur",
        "RPT: [rho_txh, phi_h2, p_t+delta]_3",
    ],
)
def test_spellings_of_rpt(text):
    spec = parse(text)
    assert spec == RPT
    assert hash(spec) == hash(RPT)
    assert str(spec) == "[rho_txh, phi_h2, p_t+delta]_3"
    assert spec.alias == "RPT"


@pytest.mark.parametrize("phi", ["phi", "phi_.", "φ_·", r"\phi_{\cdot}", "Phi(.)", r"\phi_\cdot"])
def test_spellings_of_a_constant(phi):
    assert parse(f"rho_t, {phi}, p_t") == Spec(Effect("t"), Effect(), Effect("t"))


@pytest.mark.parametrize("G", [2, 3, 4])
def test_aliases_are_the_papers_models(G):
    assert parse(f"M{G}") == parse(f"rho_txh{G}, phi, p_t+h{G}")
    assert parse(f"m_{G + 3}") == parse(f"rho_txh{G}, phi_h{G}, p_t")
    assert parse(rf"\text{{M}}_{{{G + 6}}}") == parse(f"[rho_txh, phi_h, p_t+h]_{G}")


def test_aliases_are_canonical_and_named_back():
    assert list(ALIASES) == ["RPT", *(f"M{i}" for i in range(1, 11))]
    for name, text in ALIASES.items():
        assert (str(parse(name)), parse(text).alias) == (text, name)
    assert parse("rho_t, phi, p_t").alias == "M1"
    assert parse("rho_t, phi, p_t+cov(effort)").alias is None


def test_every_model_in_the_papers_tables_parses(shared_data):
    paper = shared_data.parent / "paper" / "caruso2024.tex"
    if not paper.exists():
        pytest.skip("the paper's source is not beside the data")
    cells = re.findall(r"^\s*(\$.*?\\rho.*?\\rbrace\$) &", paper.read_text("utf-8"), re.MULTILINE)
    assert len(cells) == 20
    for cell in cells:
        # The tables label the fully interactive models M8 to M10, which were not fitted so.
        if re.search(r"M\}_(8|9|\{10\}):", cell):
            with pytest.raises(SpecError, match="not the model after it"):
                parse(cell)
        else:
            spec = parse(cell)
            assert spec.alias or spec.p.kind == spec.phi.kind == "txh"


def test_all_125_combinations_are_distinct():
    specs = set()
    for kinds in itertools.product(KINDS, repeat=3):
        G = 2 if "h" in "".join(kinds) else 1
        spec = parse("[rho_{}, phi_{}, p_{}]_{}".format(*kinds, G))
        assert (spec.rho.kind, spec.phi.kind, spec.p.kind, spec.n_classes) == (*kinds, G)
        specs.add(spec)
    assert len(specs) == 125


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("p, phi, rho", "[rho, phi, p]"),
        ("rho_h2, phi_h4, p_h+t", "[rho_h2, phi_h, p_t+h]_4"),
        ("[rho_h(1,2,3), phi_h3, p]_3", "[rho_h, phi_h, p]_3"),
        ("rho_h, phi_h(1,1,2), p_h(2,1,2)", "[rho_h, phi_h(1,1,2), p_h(2,1,2)]_3"),
        ("[rho_txh, phi_h, p_t+h]_1", "[rho_t, phi, p_t]"),
        ("[rho, phi, p_.+delta]_2", "[rho, phi, p+delta]_2"),
        ("[rho, phi_h2, p_delta(3)]_3", "[rho, phi_h2, p+delta(3)]_3"),
        ("[rho_h, phi, p]_20", "[rho_h, phi, p]_20"),
        ("rho_COV(Season), phi+cov(b)+cov(a), p", "[rho_cov(Season), phi_cov(a, b), p]"),
        ("rho, phi_h2, p_delta+cov(sea,effort)+t", "[rho, phi_h, p_t+cov(effort, sea)+delta]_2"),
    ],
)
def test_canonical_form(text, canonical):
    assert str(parse(text)) == canonical
    assert parse(canonical) == parse(text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("cov(Effort, effort)", ("Effort", "effort")),
        ("cov( t , h2,delta )", ("delta", "h2", "t")),
        ("cov(sea.state, marée, φ₂)", ("marée", "sea.state", "φ₂")),
        ("""cov("sea state", 'wind (m/s), max')""", ("sea state", "wind (m/s), max")),
        ('cov("6"" net", “a b”, `c]`)', ('6" net', "a b", "c]")),
        (r"\mathrm{cov}\left(\text{sea\_state},\, x\right)", ("sea_state", "x")),
    ],
)
def test_covariate_names_are_kept_as_written(text, names):
    assert parse_effect(text).covariates == names
    assert parse(f"rho, phi, p_{text}").p == Effect(".", names)


@pytest.mark.parametrize(
    ("text", "canonical", "has_time", "implied", "level_map"),
    [
        ("", ".", False, None, (0, 0, 0, 0)),
        (".", ".", False, None, (0, 0, 0, 0)),
        ("cov(a)", "cov(a)", False, None, (0, 0, 0, 0)),
        ("t", "t", True, None, (0, 0, 0, 0)),
        ("h", "h", False, None, (0, 1, 2, 3)),
        ("cov(effort)+h2+t", "t+h2+cov(effort)", True, 2, (0, 1, 1, 1)),
        ("h_3*t", "txh3", True, 3, (0, 1, 2, 2)),
        ("h(2,1,1,2)", "h(2,1,1,2)", False, 4, (1, 0, 0, 1)),
    ],
)
def test_effects(text, canonical, has_time, implied, level_map):
    effect = parse_effect(text)
    assert (str(effect), effect.has_time, effect.n_classes) == (canonical, has_time, implied)
    assert effect.level_map(4) == level_map
    assert effect.has_classes == any(level_map)


def test_specs_are_immutable_values():
    assert parse(RPT) is RPT
    assert parse_effect(RPT.phi) is RPT.phi
    assert pickle.loads(pickle.dumps(RPT)) == RPT
    with pytest.raises(dataclasses.FrozenInstanceError):
        RPT.n_classes = 2


def test_parsing_needs_no_scientific_stack():
    code = "import sys, pledgermix; pledgermix.parse('RPT'); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
