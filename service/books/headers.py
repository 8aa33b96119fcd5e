"""What a header says by itself: the fields that it may name, and a unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from service.books import fields
from service.books.fields import Path
from service.books.vocabulary import FILLERS, MEANINGS, Meaning

_LONGEST, _LONGEST_REMARK = 200, 24
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[A-Z]+(?![a-z])[0-9]*|[A-Z]?[a-z]+[0-9]*|[0-9]+|[%$€£¥₹]|[^\W\d_a-zA-Z]+")
CURRENCIES = "usd eur gbp jpy chf cad aud nzd inr hkd cny sek nok dkk sgd krw brl mxn zar"
_UNIT_WORDS = {
    "percent": "% pct percent percentage perc",
    "basis_points": "bp bps basispoints",
    "decimal": "decimal decimals dec fraction",
    "years": "years year yrs yr y",
    "months": "months month mths mo m",
    "weeks": "weeks week wks w",
    "days": "days day d calendardays caldays",
    "business_days": "businessdays tradingdays workingdays busdays bdays",
    "thousandths": "thousandths x1000",
    "money": f"$ € £ ¥ ₹ ccy currency dollars rs pts points {CURRENCIES}",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_ONLY_IN_BRACKETS = ("year", "yr", "y", "month", "mo", "m", "week", "w", "day", "d", "dec")
"""`Expiry month` is a month of the year, and `Expiry (month)` a count."""
_FILLER = "|".join(sorted(FILLERS - {"in"}, key=len, reverse=True))
_SPELT_UNIT = "days|weeks|months|years|pct|percent|bps"
_RUN_TOGETHER = re.compile(rf"({_SPELT_UNIT})?({_FILLER})?(.{{2,}}?)(?:(in)?({_SPELT_UNIT}))?")
"""As `DAYSTOMATURITY` is, once its capitals no longer part its words."""
_REMARK = re.compile(
    r"(pa|ann|annual(i[sz]ed)?|per(year|annum|share|unit)|a|cont(inuous)?|cc|mid|last|close|date"
    r"|text|utc|gmt|[ec][sd]?t|[ymd]{6,9}|cp|callput|ae|yn|contracts|lots|no|num|number){0,3}|[skrqt\u03c3]"
)
"""What may stand in brackets and change nothing."""
TIME_UNITS = ("years", "months", "weeks", "days", "business_days")
FRACTION_UNITS = ("percent", "basis_points", "decimal")


@dataclass(frozen=True)
class Header:
    text: str
    stem: str = ""
    """Without case, punctuation or unit."""
    unit: str = ""
    """One of those above; or as typed, if it is none of them."""
    meanings: tuple[Meaning, ...] = ()
    mapped: bool = False
    """The caller has said what it means, so its cells have no say."""
    is_result: bool = False
    """An earlier pricing added the column."""
    in_file: str | None = None
    """If `text` is not in the file, the header by which `map` knows it; empty if there is none."""

    def may_be(self, *paths: Path) -> bool:
        return any(meaning.path in paths for meaning in self.meanings)

    def suits(self, path: Path) -> bool:
        """Whether the field can be in the header's unit."""
        shape = fields.shape(path)
        if not self.unit or not shape.number:
            return not self.unit or self.unit not in _UNIT_WORDS
        if shape.date or (shape.item and shape.item.date) or path == fields.DAYS:
            return self.unit in TIME_UNITS
        if self.unit in FRACTION_UNITS:
            return shape.fraction and path != fields.STRIKE  # That may be a part of the spot.
        is_amount = not shape.fraction or path == fields.STRIKE
        return is_amount and self.unit in ("money", "thousandths")


def words_of(text: str) -> list[str]:
    """`DaysToMaturity`, `days_to_maturity` and `Days to maturity` give the same."""
    return [word.casefold() for word in _WORD.findall(unicodedata.normalize("NFKC", text))]


def unit_of(text: str) -> str | None:
    """The unit that a remark such as `% p.a.` gives: empty if it needs none, None if unknown."""
    words = [word for word in words_of(text[:_LONGEST]) if word != "in"]
    if unit := _UNITS.get("".join(words)):
        return unit
    if len(words) > 1 and words[0] in _UNITS and _is_remark(words[1:]):
        return _UNITS[words[0]]
    return "" if _is_remark(words) else None


def _is_remark(words: list[str]) -> bool:
    spelt = "".join(words)
    return len(spelt) <= _LONGEST_REMARK and _REMARK.fullmatch(spelt) is not None


def read_header(text: str) -> Header:
    return _read(text) if len(text) <= _LONGEST else Header(text)


@lru_cache(maxsize=4096)
def _read(text: str) -> Header:
    name = unicodedata.normalize("NFKC", text).strip()
    if enclosed := _BRACKETS.match(name):
        name = enclosed[1] + name[enclosed.end() :]
    remarks, name = _BRACKETS.findall(name), _BRACKETS.sub(" ", name)
    exact = fields.find(name.rstrip(" %"))
    if exact:
        stem, unit = "".join(words_of(name.rstrip(" %"))), "percent" * name.rstrip().endswith("%")
        meanings = [Meaning(exact, 0, True)]
    else:
        stem, unit, meanings = _look_up(words_of(name))
        if not meanings and (parts := _RUN_TOGETHER.fullmatch(stem)):
            found = _look_up([part for part in parts.groups() if part])
            stem, unit, meanings = found if found[2] else (stem, unit, meanings)
    for remark in remarks:
        said = unit_of(remark)
        if said is None and not _repeats(remark, meanings):
            said = f"({remark})"
        unit = said or unit
    if stem in ("years", "months", "weeks") or (stem == "time" and unit in TIME_UNITS):
        unit, meanings = unit or stem, MEANINGS["term"]
    if exact and unit not in ("", "percent"):  # `strike (EUR)` gives way to `strike`.
        meanings = [Meaning(exact, 1, True)]
    return Header(text, stem, unit, tuple(meanings))


def _look_up(words: list[str]) -> tuple[str, str, list[Meaning]]:
    """The stem, the unit and the meanings, with as few words set aside as will give any."""
    splits = [(words, "")]
    for count in (2, 1):
        for rest, edge in ((words[:-count], words[-count:]), (words[count:], words[:count])):
            spelt = "".join(edge)
            if rest and spelt in _UNITS and spelt not in _ONLY_IN_BRACKETS:
                splits.append((rest, _UNITS[spelt]))
    for rest, unit in splits:
        for stem in ("".join(rest), "".join(word for word in rest if word not in FILLERS)):
            named = fields.SHORT_NAMES.get(stem) or (stem == "valuationdate" and fields.TODAY)
            if stem == "time" and unit in TIME_UNITS:
                return stem, unit, []
            if meanings := [Meaning(named, 1, True)] if named else MEANINGS.get(stem):
                return stem, unit, meanings
    return "".join(words), "", []


def _repeats(remark: str, meanings: list[Meaning]) -> bool:
    """As in `Qty (Quantity)`."""
    again = {meaning.path for meaning in _look_up(words_of(remark))[2]}
    return any(meaning.path in again for meaning in meanings)
