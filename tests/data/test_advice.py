"""Following the reader's advice works, in Python and in the shell, and gives the right result."""

import ast
import re
import shlex
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

from pledgermix import DataError, DataWarning, _wording, read_captures
from pledgermix._wording import for_the_shell, option
from pledgermix.cli import reading
from pledgermix.cli.parser import build_parser
from pledgermix.data.labels import mapping_option, time_labels
from pledgermix.data.periods import spelled

HERE = Path(__file__).parent
SOURCE = Path(_wording.__file__).parent / "data"
LINES = re.sub(r"(?m)^#.*\n", "", (HERE / "questions.txt").read_text())
QUESTIONS = [block.splitlines() for block in re.split(r"\n{2,}", LINES.strip())]
CASES = [
    "02_half_empty_id_column.csv ? unidentified=['NA'] -> 110 101 011 001",
    "03_negative_day.txt ? date_column='Day', periods='Year' -> 110010 100100 001001 000110*",
    "07_empty_dead_column.csv -> 110 101 010",
    "08_fate_in_words.csv ? lost_column='fate' -> 110* 101 011",
    "09_na_loss_in_unused_row.csv ? unidentified=['NA'], lost_column='mortality' -> 110* 101 001",
    "19_year_and_day_of_year.csv -> 110 101 001 @2008-06-18",
]


def keywords(text):
    call = ast.parse(f"f({text})", mode="eval").body
    return {word.arg: ast.literal_eval(word.value) for word in call.keywords}


def flags(options):
    """The keywords as the shell's flags."""
    words = []
    with for_the_shell():
        for name, value in options.items():
            if name == "surveys":
                table = pd.DataFrame(value if isinstance(value, dict) else {"date": value})
                table.to_csv("surveys.csv", index=False)
                words.append("--surveys surveys.csv")
            elif isinstance(value, dict):
                words.append(mapping_option(name, value))
            elif name in ("periods", "intervals") and isinstance(value, list):
                words.append(spelled(value).replace("periods", name))
            elif name in ("id_column", "freq_column") and isinstance(value, list):
                words += [option(name, item) for item in value]
            else:
                words.append("--states" if name == "states" else option(name, value))
    return " ".join(words)


def attempt(source, options, shell):
    """The data if they could be read, and what was asked."""
    path = HERE / "cases" / source
    if " / " in source:
        (path := Path("captures.txt")).write_text(source.replace(" / ", "\n") + "\n")
    with warnings.catch_warnings(record=True) as caught, for_the_shell(shell):
        warnings.simplefilter("always", DataWarning)
        try:
            if shell:
                args = build_parser().parse_args(["check", str(path), *shlex.split(flags(options))])
                data = reading.read(args.file, args)
            else:
                data = read_captures(path, **options)
        except DataError as error:
            return None, str(error)
    return data, " ".join(str(warning.message) for warning in caught)


def check(data, asked, expected):
    if expected.startswith("!"):
        assert expected[1:] in asked
        return
    assert not asked
    right = []
    for word in expected.split():
        if word[0] == "@":
            assert time_labels(data.times)[1] == word[1:]
        elif word[0] == "#":
            assert ",".join(map(str, data.periods)) == word[1:]
        else:
            history, _, copies = word.partition("x")
            right += [history] * int(copies or 1)
    table = data.y if data.states is None else data.states
    found = ["".join(map(str, row)).replace("-1", "?") for row in table]
    assert sorted(h + "*" * int(n) for h, n in zip(found, data.lost, strict=True)) == sorted(right)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("shell", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_files_that_need_no_question(case, shell):
    call, expected = case.split(" -> ")
    source, _, given = call.partition(" ? ")
    check(*attempt(source, keywords(given), shell), expected)


@pytest.mark.parametrize("shell", [False, True])
@pytest.mark.parametrize("block", QUESTIONS, ids=lambda block: block[0][:60])
def test_each_cure_settles_its_question(block, shell):
    source, _, given = block[0].partition(" ? ")
    message, in_python = (attempt(source, keywords(given), s)[1] for s in (shell, False))
    assert message
    for line in block[1:]:
        cures, expected = line.split(" -> ")
        options = keywords(given)
        for k, cure in enumerate(cures.split(" + ")):
            added = {cure[1:]: None} if cure[0] == "-" else keywords(cure)
            for name, value in added.items() if k == 0 else ():
                assert (name.replace("_", "-") if shell else name) in message
                if shell and f"{name}={value!r}" in in_python:
                    assert flags({name: value}) in message
            options = {name: v for name, v in (options | added).items() if v is not None}
        check(*attempt(source, options, shell), expected)


def _advising_statements():
    """The file and lines of each error or warning that names a keyword."""
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            text = ast.unparse(node) if isinstance(node, ast.Raise | ast.Expr | ast.Return) else ""
            if re.match(r"\w+ DataError|notes.warn", text) and re.search(
                r"option\(|spelled\(", text
            ):
                yield path, range(node.lineno, node.end_lineno + 1), text


def _workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        for name, ch in (("one", "110"), ("two", "011")):
            pd.DataFrame({"id": ["a", "b"], "ch": [ch, "101"]}).to_excel(book, sheet_name=name)
    return "book.xlsx"


def _file(raw):
    Path("raw.csv").write_bytes(raw)
    return "raw.csv"


DAYS = pd.DataFrame({"id": "a", "date": pd.date_range("2000-01-01", periods=5002)})
TRAPS = pd.DataFrame({"id": range(120), "year": [2001, 2002] * 60, "trap": range(120)})
TRAPS = pd.concat([TRAPS, TRAPS[:1].assign(year=2002)])
TWICE = pd.DataFrame([[1, 0, 1], [0, 1, 1]], columns=["2018", "2018.1", "2019"])
MIXED = "ch,site\n110,é\n011,è\n101,".encode() + b"\xe9\n"
#: Questions about what is no short text: the source, its keywords, the cure and the shape.
OTHERS = [
    (_workbook, {}, {"sheet": "two"}, (2, 3)),
    (lambda: _file(MIXED), {}, {"encoding": "cp1252"}, (3, 3)),
    (lambda: _file(MIXED), {"encoding": "ascii"}, {"encoding": "cp1252"}, (3, 3)),
    (lambda: DAYS, {}, {"occasions": "month"}, (1, 165)),
    (lambda: TWICE, {}, {"times": [1, 2, 3]}, (2, 3)),
    (lambda: TRAPS, {"state_column": "trap"}, {"merge_states": {"A": range(60)}}, (120, 2)),
    (lambda: pd.DataFrame({"ch": ["110"]}), {"layout": "mark"}, {"layout": "histories"}, (1, 3)),
]


@pytest.mark.parametrize(("source", "given", "cure", "shape"), OTHERS)
def test_cures_for_other_sources(source, given, cure, shape):
    with pytest.raises(DataError, match=f"{next(iter(cure))}="):
        read_captures(source(), **given)
    assert read_captures(source(), **given | cure).y.shape == shape


#: Messages whose cure is to correct a keyword's value or the file, or that only a method gives.
NO_ADVICE = (
    *("is no rule", "is no hour", "needs at least one", "is one column", "cannot be used"),
    *("does not match", "needs day numbers", "which no row has", "holds {quote(value)}"),
    *("is {quote(periods)}", "Cannot make periods from", "for a Darwin Core archive"),
    *("fits both", "Correct one of the two, or leave", "gives its periods as", "is unclear"),
    *("have no sites or states", "is for data with sites", "were split", "differs between an"),
)


def test_every_message_with_advice_has_a_question_here(monkeypatch):
    reached = set()

    class Watch:
        """Stands in for the switch that every piece of advice consults."""

        def get(self):
            frame = sys._getframe()
            while frame := frame.f_back:
                reached.add((Path(frame.f_code.co_filename), frame.f_lineno))
            return False

        set = reset = lambda *_: None

    monkeypatch.setattr(_wording, "_IN_SHELL", Watch())
    for block in QUESTIONS:
        source, _, given = block[0].partition(" ? ")
        attempt(source, keywords(given), False)
    for source, given, *_ in OTHERS:
        with pytest.raises(DataError):
            read_captures(source(), **given)
    missed = [
        f"{path.name}: {text}"
        for path, lines, text in _advising_statements()
        if not any((path, n) in reached for n in lines) and not any(w in text for w in NO_ADVICE)
    ]
    assert not missed, "\n".join(missed)
