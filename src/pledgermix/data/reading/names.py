"""The headers that people give their columns, as `key` reduces them."""

import re
from collections.abc import Sequence

from pledgermix.data.labels import key


def set_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ANIMAL = (
    "animal|individual|indiv|ind|dolphin|whale|bird|fish|turtle|shark|seal|subject|organism"
    "|individuo|individu|individuum|tier|animale|delfino"
)
_MARK = "tag|pit|pittag|ring|band|mark|catalog|catalogue|name|nickname|code|nome|nombre|nom"
_SUFFIX = "(?:id|no|nr|num|number|code|name|identifier)?"
_IDS = (
    re.compile(f"ids?|id(?:{_ANIMAL}|no|number|code)|identity|identifier|(?:{_ANIMAL}){_SUFFIX}"),
    re.compile(f"(?:{_MARK}){_SUFFIX}"),
    re.compile(
        "(?!sight|survey|photo|image|enc|rec|row|group|site|obs|event|sess|occ|trip|trap|det)"
        r"\w+(?<!val)(?<!gr)(?<!grav)(?<!hybr)id"
    ),
)

DATE = set_of(
    "date dates datetime timestamp surveydate sightingdate capturedate observationdate eventdate "
    "obsdate encounterdate dateseen datum data fecha"
)
YEAR = set_of("year yr yyyy anno ano annee jahr")
MONTH = set_of("month mon mo mm mese mes mois monat")
DAY = set_of("day dd giorno dia jour")
OCCASION = set_of(
    "occasion occ occasionid occasionnumber session sessionid survey surveyid surveyno visit "
    "period time week season sample doy dayofyear julian julianday jday"
)
#: Occasions that are counted from 1 and never start again by the calendar.
COUNTED = OCCASION - set_of("period time week season doy dayofyear julian julianday jday")
DAY_OF_YEAR = set_of(
    "doy yday jday yearday dayofyear dayoftheyear julian julianday juliandate ordinalday "
    "ordinaldate"
)
TIME = DATE | YEAR | MONTH | DAY | OCCASION
HISTORY = set_of(
    "ch eh history histories capturehistory capturehistories caphist encounterhistory "
    "detectionhistory"
)
FREQUENCY = set_of("freq frequency")
TOTAL = set_of(
    "total totals tot sum grandtotal totale totali summe gesamt rowsum ncaptures nsightings "
    "totalcaptures totalsightings timesseen"
)
LOST = set_of("lost loss losses lostoncapture lossoncapture lossesoncapture")
PERHAPS_LOST = set_of("dead died death killed removed released mortality fate")
SEEN = set_of("seen detected detection sighted observed present presence occurrencestatus")
#: Darwin Core's numbers of animals, in which an empty cell says only that nobody counted.
QUANTITY = set_of("individualcount organismquantity")
PERHAPS_SEEN = set_of("captured capture caught count counts n y value obs det detections")
SPECIES = set_of("species scientificname individualtaxoncanonicalname encounterspecificepithet")
TRAIT = set_of(
    "sex gender male female ismale isfemale age ageclass adult juvenile calf stage group class "
    "knownclass classname species site colony cohort weight mass length size tagged marked "
    "resident note notes comment comments remarks sesso sexo sexe"
)
COVARIATE = set_of(
    "effort hours duration distance km sea seastate beaufort weather wind temperature temp sst "
    "visibility observer observers boat note notes comment comments remarks site"
)
KNOWN = TIME | HISTORY | FREQUENCY | TOTAL | LOST


def words(name: str) -> list[str]:
    """The words of a header: "wasSeen_2" has "was", "seen" and "2"."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def counts_animals(name: str) -> bool:
    """Whether a header could stand above the number of animals with each history."""
    form = (
        "(?:n|no|num|number|count|freq|frequency)?(?:of)?"
        "(?:animals|individuals|(?:fe)?males?|adults?|juveniles?|young|(?:group|grp|g)\\d+)"
        "(?:n|count|freq)?|n|counts?|(?:freq|frequency|count)(?:\\d+|[fm])"
    )
    return re.fullmatch(form, key(name)) is not None


def id_rank(name: str) -> int | None:
    """How surely a header names the animal, from 0 (surely) to 2. None if it does not."""
    return next((rank for rank, form in enumerate(_IDS) if form.fullmatch(key(name))), None)


def is_known(name: str) -> bool:
    """Whether a cell is a usual header."""
    return key(name) in KNOWN or id_rank(name) == 0


def is_unnamed(name: str) -> bool:
    """Whether a header is empty, or is what pandas or R put in place of an empty one."""
    return bool(re.fullmatch(r"|Unnamed: \d+|X|\.\.\.\d+|#", name))


def is_secr_header(row: Sequence[str]) -> bool:
    """Whether a row starts with secr's Session, ID and Occasion."""
    keys = list(map(key, row[:3]))
    return len(keys) == 3 and keys[::2] == ["session", "occasion"] and id_rank(keys[1]) is not None


def is_esurge_header(row: Sequence[str]) -> bool:
    """Whether a row is made of E-SURGE's headers, such as "H:", "S:" and "$COV:sex"."""
    found = [re.match(r"(?i)(H|S|RC|LC|\$?COV):", name) for name in row if name]
    kinds = [match[1].upper() for match in found if match]
    return "H" in kinds and 2 * len(kinds) > len(found)
