"""Respell the library's advice, which names Python keywords, with the flags that stand for them."""

import re
import shlex

from pledgermix._wording import flag

#: Keywords whose flag is the same word, with hyphens.
KEYWORDS = (
    *("times", "surveys", "occasions", "dayfirst", "date_format", "counts", "known_class"),
    *("class_order", "layout", "id_column", "date_column", "occasion_columns", "history_column"),
    *("freq_column", "lost_column", "seen_column", "unidentified", "similar_ids", "groups"),
    *("n_occasions", "live_dead", "header", "skiprows", "sheet", "sep", "encoding"),
    *("priors", "time_unit", "M", "draws", "tune", "chains", "target_accept", "max_treedepth"),
    *("by", "marked", "marked_sd", "start", "end"),
)
_SWITCHES = ("dayfirst", "counts", "header", "live_dead")

_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_VALUE = rf"{_TEXT}|\[(?:{_TEXT}|[^\]\n])*\]|True|False|\d+(?:,\d{{3}})*(?:\.\d+)?|\.\.\."
# A quotation is the user's own text, and is matched only so as to be left alone.
_ADVICE = re.compile(
    rf"(?<![\w/\\.-])(?:(?P<key>{'|'.join(KEYWORDS)})=(?P<value>{_VALUE})?"
    rf"|(?P<bare>{'|'.join(key for key in KEYWORDS if '_' in key)})(?![\w=/]|\.\w)|{_TEXT})"
)
_PHRASES = {
    r"(?:data\.)?with_known_class\(column, order=(\[.*?\])\)": r"class_order=\1",
    r"select\((\w+)=\.\.\.\)": r"--select \1=VALUE",
    r"CaptureData\(covariates=\.\.\.\), or as columns of read_captures\(surveys=\.\.\.\)": (
        "columns of the file named by surveys="
    ),
    r"drop the labels with data\.replace\(known_class=None\)": "give known_class=False",
    r"use with_covariates in place of surveys=": "take them out of the file",
    r"times= and then use replace\(times=\.\.\.\)": "times=, or put the columns in order",
    r"Give the path that Fit\.save wrote to": "Give a fit.nc that pledgermix fit wrote",
    r"Open files from Fit\.save here, and capture data with read_captures": (
        "To compare models of capture data, name them with --model"
    ),
    r"Fit\.diagnostics\(\) says": "The warnings of each fit say",
    r"; comparison\.criteria\(fit\)\.pareto_k says which": "",
    r"([Rr]un) fit\.sensitivity\(\)": r"\1 pledgermix fit with --sensitivity",
    r"see fit\.diagnostics\(\)": "see its warnings",
    r"( or|,) a label for each occasion(, or \{name: \(from, to\)\})?": "",
    r"or with M=None": "or without M=",
    r"data\.select\(occasions=\.\.\.\)": "start= and end=",
    r"the same CaptureData": "the same data",
    r"^((?:.*: )?)((?:'\w+'(?:, )?)+)(?= has no meaning for)": lambda found: (
        found[1] + ", ".join(flag(key) for key in re.findall(r"\w+", found[2]))
    ),
}


def _respelled(found: re.Match[str]) -> str:
    key, value = found["key"] or found["bare"], found["value"]
    if key is None:
        return found[0]
    if value is None or (value == "True" and key in _SWITCHES):
        return flag(key)
    if value == "False":
        return flag(f"no_{key}") if key in _SWITCHES else f"{flag(key)} none"
    if value.startswith("["):
        items = [shlex.quote(item[1:-1]) for item in re.findall(_TEXT, value)]
        return " ".join([flag(key), *(items or ["..."] * (value != "[]"))])
    return (
        f"{flag(key)} {shlex.quote(value[1:-1]) if value[0] in '\'"' else value.replace(',', '')}"
    )


def in_flags(message: str) -> str:
    """Turn ``Give dayfirst=False`` into ``Give --no-dayfirst``, and the like."""
    if message.endswith("^"):  # a caret under a spec must stay where it is
        return message
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]
    return _ADVICE.sub(_respelled, message)
