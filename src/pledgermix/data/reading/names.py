"""The headers that people give their columns, as `key` reduces them."""

import re

from pledgermix.data.labels import key


def _set(text: str) -> frozenset[str]:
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

DATE = _set(
    "date dates datetime timestamp surveydate sightingdate capturedate observationdate eventdate "
    "obsdate encounterdate dateseen datum data fecha"
)
YEAR = _set("year yr yyyy anno ano annee jahr")
MONTH = _set("month mon mo mm mese mes mois monat")
DAY = _set("day dd giorno dia jour")
OCCASION = _set(
    "occasion occ occasionid occasionnumber session sessionid survey surveyid surveyno visit "
    "period time week season sample doy dayofyear julian julianday jday"
)
TIME = DATE | YEAR | MONTH | DAY | OCCASION
HISTORY = _set(
    "ch eh history histories capturehistory capturehistories caphist encounterhistory "
    "detectionhistory"
)
FREQUENCY = _set("freq frequency")
TOTAL = _set(
    "total totals tot sum grandtotal totale totali summe gesamt rowsum ncaptures nsightings "
    "totalcaptures totalsightings timesseen"
)
LOST = _set("lost loss losses lostoncapture lossoncapture lossesoncapture")
PERHAPS_LOST = _set("dead died death killed removed released mortality fate")
SEEN = _set("seen detected detection sighted observed present presence")
PERHAPS_SEEN = _set("captured capture caught count counts n y value obs det detections")
TRAIT = _set(
    "sex gender male female ismale isfemale age ageclass adult juvenile calf stage group class "
    "knownclass classname species site colony cohort weight mass length size tagged marked "
    "resident note notes comment comments remarks sesso sexo sexe"
)
COVARIATE = _set(
    "effort hours duration distance km sea seastate beaufort weather wind temperature temp sst "
    "visibility observer observers boat note notes comment comments remarks site"
)
KNOWN = TIME | HISTORY | FREQUENCY | TOTAL | LOST


def id_rank(name: str) -> int | None:
    """How surely a header names the animal, from 0 (surely) to 2. None if it does not."""
    return next((rank for rank, form in enumerate(_IDS) if form.fullmatch(key(name))), None)


def is_known(name: str) -> bool:
    """Whether a cell is a usual header."""
    return key(name) in KNOWN or id_rank(name) == 0


def is_unnamed(name: str) -> bool:
    """Whether a header is empty, or is what pandas or R put in place of an empty one."""
    return bool(re.fullmatch(r"|Unnamed: \d+|X|\.\.\.\d+|#", name))
