"""What a header means: which variable in which unit, or which other role."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from metvigil.formats.spelling.units import SPELLINGS, UNITS, find_unit
from metvigil.formats.spelling.vocabulary import IDEAS, ROLES, VARIABLE_OF
from metvigil.formats.spelling.words import key, words

_LONGEST_NAME = 160
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
#: HOBO's serial numbers and labels, and abbreviations that only say how a reading was made.
_REMARK = re.compile(r"S/N|^#|^aut$|^LBL", re.IGNORECASE)
_UNIT_AFTER = re.compile(r"(.+)(?:,|\s(?:in|en|em)\s)\s*(.+)", re.IGNORECASE)
_ZONE_WORDS = re.compile(r"(?:utc|gmt|lst|local|locale)\d*$|^(?:utc|gmt|local)")
_RANKS = {name: rank for rank, name in enumerate(ROLES)}


class Meaning(NamedTuple):
    """A variable, the unit as the header spells it, and how loosely the header fits (0 is exact)."""

    variable: str
    unit: str = ""
    looseness: int = 1


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    """The variable that a header names, if every word of it is understood.

    >>> meaning("Velocidad del viento (km/h)"), meaning("outTempF"), meaning("Soil temperature (°C)")
    (Meaning(variable='wind_speed', unit='km/h', looseness=1), \
Meaning(variable='air_temperature', unit='f', looseness=1), None)
    """
    if len(header) > _LONGEST_NAME:
        return None
    if (exact := "_".join(words(header))) in UNITS:
        return Meaning(exact, looseness=0)
    unknown_unit = None
    for name, unit, marked in _readings(header):
        ideas = _ideas(name)
        if ideas is None or ideas not in VARIABLE_OF:
            continue
        variable = VARIABLE_OF[ideas]
        numbered = any(word.isdigit() and word not in ("2", "10") for word in name) or name[-1].isdigit()
        looseness = 0 if "_".join(name) == variable else 1 + numbered + bool(ideas & {"highest", "altimeter"})
        if not unit or find_unit(unit, variable):
            return Meaning(variable, unit, looseness)
        if marked:
            unknown_unit = unknown_unit or Meaning(variable, unit, looseness)
    return unknown_unit


def stated_unit(header: str, variable: str) -> str:
    """The unit of this variable that a header gives, whatever the rest of it means."""
    found = meaning(header)
    spelled = (
        [found.unit] if found else [unit for _, unit, _ in _readings(header[:_LONGEST_NAME], glued=False)]
    )
    return next((unit for unit in spelled if find_unit(unit, variable)), "")


def role(header: str) -> str | None:
    """What a column that holds no variable is for.

    >>> role("Date Time, GMT+02:00"), role("Hora UTC"), role("STATIONS_ID")
    ('time', 'hour', 'station')
    """
    return ROLES.get(_role_key(header))


def role_rank(header: str) -> int:
    """Orders the headers of one role, best first."""
    return _RANKS.get(_role_key(header), len(_RANKS))


@lru_cache(maxsize=4096)
def _role_key(header: str) -> str:
    bare = _BRACKETS.sub("", header[:_LONGEST_NAME]).removeprefix("properties.")
    return _ZONE_WORDS.sub("", key(bare))


def _readings(header: str, glued: bool = True) -> Iterator[tuple[list[str], str, bool]]:
    """Ways to split a header into a name and a unit, and whether punctuation marks that unit as one."""
    brackets, header = [], header.replace("（", "(").replace("）", ")")
    while found := _BRACKETS.search(header):
        brackets.append((found[1] or found[2] or "").strip())
        header = f"{header[: found.start()]} {header[found.end() :]}"
    brackets = [text for text in brackets if text and not _REMARK.search(text)]
    name = words(header)
    for unit in reversed(brackets):
        others = [
            word for text in brackets if key(text) not in SPELLINGS and text != unit for word in words(text)
        ]
        yield name + others, unit, True
    if after := _UNIT_AFTER.fullmatch(header.strip()):
        yield words(after[1]) + words(" ".join(brackets)), after[2], True
    name += words(" ".join(brackets))
    for start in range(1, len(name)):
        for end in range(min(start + 4, len(name)), start, -1):
            yield name[:start] + name[end:], "".join(name[start:end]), False
    yield name, "", False
    first, _, rest = header.strip().partition(" ")
    if words(rest) and key(first) not in IDEAS:  # "In Humidity" and "Bar Trend" start with no unit
        yield words(rest), first, False
    for place, word in enumerate(name if glued else ()):
        for cut in range(2, len(word)):
            if word[cut:] in SPELLINGS:
                yield [*name[:place], word[:cut], *name[place + 1 :]], word[cut:], False


def _ideas(name: Sequence[str]) -> frozenset[str] | None:
    """The ideas of all the words together, if each is known."""
    ideas: frozenset[str] = frozenset()
    name = re.sub(r"(\d) min\b", r"\1 minutes", " ".join(name)).replace(" in last ", " ").split()
    for word in name:
        if word.isdigit():
            continue
        found = _word_ideas(word)
        if found is None:
            return None
        ideas |= found
    if "radiation" not in ideas:
        ideas -= {"out"}  # outdoor, but of radiation outgoing
    if "rain" in ideas and "running" not in ideas and any(word.isdigit() and word != "1" for word in name):
        # Rain over a stated span is an increment only where that span is the cadence, as minutes are.
        return ideas if "minutes" in name else None
    return ideas


@lru_cache(maxsize=4096)
def _word_ideas(word: str) -> frozenset[str] | None:
    """The ideas of a word, which may be a compound such as "windspeed" or "Lufttemperatur"."""
    if word in IDEAS:
        return IDEAS[word]
    for cut in range(len(word) - 2, 2, -1):
        head, tail = word[:cut], word[cut:]
        if head in IDEAS and (len(tail) > 2 or tail in ("ws", "rh", "pt", "in")):
            rest = _word_ideas(tail)
            if rest is not None:
                return IDEAS[head] | rest
    return None
