"""The columns in which a chromatograph marks a run as a calibration, or as failed."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header
from gasledger.collector.files.values.headers import key, keys, words

from .components import amount_in, is_amount_heading
from .records import Record

_MOST_LOST_PCT = 5  # of an unnormalised total; analysers alarm at 2 to 5 %
_CALIBRATING = (
    r"(?:auto\W?)?(?:cal|calib\w*)|validation|verification|kalibr\w*|prüfgas|кал[іи]бр\w*"
    r"|пов[іе]р(?:к|очн)\w+|граду[юи]\w+|пгс"
)
_CALIBRATION = re.compile(
    rf"[\d\W]*(?:(?:{_CALIBRATING})(?:[\W_]*(?:gas|run|mix\w*|standard|std|газ|суміш|смесь))?"
    r"|(?:ref|reference|referenz|standard|std|test|check|span|zero|[еэ]талон\w+|контрольн\w+)"
    r"[\W_]*(?:gas|mix\w*|blend|газ|суміш|смесь)|[еэ]талон|crm)[\d\W]{0,4}",
    re.IGNORECASE,
)
_FLAG_WORDS = keys("flag run mode active in progress state gas cycle pv value val режим ознака")
_NOT_A_RUN = keys("last next since days due calibrated kalibriert")
_YES = keys("1 10 yes y true x on active так да ja")
_NO = keys("0 00 no n false off inactive ні нет nein") | {""}
_ALARMS = keys(
    "alarm alarms alm fault faults error errors failure fail failed аварія аварії авария аварии "
    "тривога тревога помилка помилки ошибка ошибки відмова отказ несправність неисправность "
    "störung fehler alarme"
)
_OF_ALARMS = _FLAG_WORDS | keys(
    "code codes text message count common general system analysis код no of"
)
_ANALYSER = re.compile(r"p?gc\d*|analy[sz][ea]\w*|chromat\w*|" + key("хроматограф") + r"\w*")
_QUIET = _NO | keys(
    "none ok normal good clear cleared healthy na no_alarm no_alarms no_error no_errors no_fault "
    "no_faults немає відсутня відсутні норма отсутствует отсутствуют kein keine keiner 0x0 0x0000"
)
_TOTALS = keys("total sum сума сумма summe")
_OF_PEAKS = keys("area peak peaks flow sulfur sulphur площа площадь fläche")


def with_marks(
    header: Header, records: list[Record], free: list[int], used: set[int], options: ReadOptions
) -> tuple[list[Record], set[int]]:
    """The records, of which the marked have a fault, and the columns that serve only as marks."""
    analysers = {part for n in used for part in words(header.titles[n])[:1] if not part.isalpha()}
    marking = set()
    for n in free:
        title, texts = header.titles[n], {record.line.cell(n) for record in records}
        marks = _flagged(title, texts)
        if marks is None:
            marks = _alarms(title, texts, analysers, options.good_quality)
        if marks is None:
            marks = _far_totals(title, texts)
        if marks is None:
            marks = {text for text in texts if len(text) < 40 and _CALIBRATION.fullmatch(text)}
        else:
            marking.add(n)
        if marks:
            records = [
                replace(record, fault=f"{quoted(title)} is {quoted(text)}")
                if (text := record.line.cell(n)) in marks
                else record
                for record in records
            ]
    return records, marking


def _spaced(title: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", title)


def _flagged(title: str, texts: set[str]) -> set[str] | None:
    """Under a header such as "Cal flag"; but "Calibration" may as well head a date."""
    parts = re.findall(r"\w+", _spaced(title))
    while parts and key(parts[-1]) in _FLAG_WORDS:
        parts.pop()
    is_flag = parts and re.fullmatch(_CALIBRATING, parts[-1], re.IGNORECASE)
    if not is_flag or _NOT_A_RUN.intersection(map(key, parts)):
        return None
    if not all(key(text) in _YES | _NO for text in texts):
        return None
    return {text for text in texts if key(text) in _YES or text == "*"}


def _alarms(
    title: str, texts: set[str], analysers: set[str], good: Iterable[str]
) -> set[str] | None:
    """Not those of another instrument, nor an "Error" that is an uncertainty."""
    parts = words(_spaced(title))
    rest = [p for p in parts if p not in _ALARMS | _OF_ALARMS and not p.isdigit()]
    if not _ALARMS.intersection(parts) or any(re.match(r"\W*\d+[.,]0*[1-9]", t) for t in texts):
        return None
    if not all(part in analysers or _ANALYSER.fullmatch(part) for part in rest):
        return None
    quiet = _QUIET.union(map(key, good))
    raised = {text for text in texts if key(text).strip("0") and key(text) not in quiet}
    return raised | (texts & {"*", "!"})


def _far_totals(title: str, texts: set[str]) -> set[str] | None:
    """Normalising hides that a run lost much of its gas; the total before it does not."""
    title = _spaced(title)
    parts, is_raw = words(title), amount_in(title).normalised is False
    rest = " ".join(part for part in parts if part not in _TOTALS)
    is_raw |= bool(re.search(r"before norm|до нормал|до нормув|vor norm", title, re.IGNORECASE))
    is_total = bool(_TOTALS.intersection(parts))
    if _OF_PEAKS.intersection(parts) or is_raw + is_total + is_amount_heading(rest) < 2:
        return None
    totals = {
        text: float(match[1].replace(",", "."))
        for text in texts
        if (match := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)\s?%?", text))
    }
    whole = 100 if max(totals.values(), default=0) > 2 else 1
    far = {
        text for text, total in totals.items() if abs(100 * total / whole - 100) > _MOST_LOST_PCT
    }
    # A plain "Total" that is never near 100 is of something else, and zeros were not recorded.
    is_of_shares = any(totals.values()) and (is_raw or len(far) < len(totals))
    return far if is_of_shares else None
