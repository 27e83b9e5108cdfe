import pytest

from pledgermix._wording import either, for_the_shell, joined, option, suggestion, whole_number


@pytest.mark.parametrize(
    ("given", "python", "shell"),
    [
        (("seen_column", "a b"), "seen_column='a b'", "--seen-column 'a b'"),
        (("seen_column", False), "seen_column=False", "--seen-column none"),
        (("dayfirst", False), "dayfirst=False", "--no-dayfirst"),
        (("counts", True), "counts=True", "--counts"),
        (("M", 8900), "M=8900", "--M 8900"),
        (("times",), "times=", "--times"),
        (("unidentified", ["?", "x"]), "unidentified=['?', 'x']", "--unidentified '?' x"),
    ],
)
def test_an_option_is_spelled_for_its_reader(given, python, shell):
    with for_the_shell():
        assert option(*given) == shell
    assert option(*given) == either(python, shell) == python


def test_lists_guesses_and_whole_numbers():
    assert [joined("abc"[:n]) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]
    assert joined(range(9), 2) == "0, 1 and 7 more"
    assert suggestion("smoth", ["smooth", "rough"]) == "Did you mean 'smooth'?"
    assert suggestion("x", ["smooth", "rough"]) == "Choose from smooth, rough."
    for bad in (True, 2.0, "2", 0):
        with pytest.raises(ValueError, match="n must be a whole number from 1"):
            whole_number("n", bad, 1)
