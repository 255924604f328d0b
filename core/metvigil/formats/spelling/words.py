"""Headers as plain words, whatever their case, accents and punctuation."""

import re
import unicodedata

_SIGNS = str.maketrans({"°": " deg ", "º": " deg ", "˚": " deg ", "%": " pct ", "ß": "ss", "ø": "o"})
_WORD = re.compile(r"[^\W\d_]+|\d+")


def words(text: str) -> list[str]:
    """Lower-case words and numbers, without accents.

    >>> words("Température_2m (℃)")
    ['temperature', '2', 'm', 'deg', 'c']
    """
    if not text.isascii():
        # "Â°" is a degree sign that has been through the wrong encoding once.
        text = text.replace("Â°", "°").replace("Â²", "²").replace("℃", "°C").replace("℉", "°F")
    letters = unicodedata.normalize("NFKD", text.lower().translate(_SIGNS))
    return _WORD.findall("".join(letter for letter in letters if not unicodedata.combining(letter)).lower())


def key(text: str) -> str:
    """The form in which two spellings of a name compare equal.

    >>> key(" Date/Time ") == key("DATE_TIME")
    True
    """
    return "".join(words(text))
