"""What a historian's quality column says of each value: in words, or in the codes of OPC."""

from collections.abc import Iterable
from typing import Literal

from gasledger.collector.files.cells.source import listed
from gasledger.config.errors import InputError, Option

from .headers import key, keys, words

Verdict = Literal["good", "uncertain", "bad"]

QUALITY_WORDS = keys(
    "quality qualities qual qlty status statuscode opcquality qualitydetail dataquality validity "
    "valid isgood dataintegrity "
    "якість статус достовірність качество достоверность qualität güte qualité "
    "calidad qualidade jakość"
)
# By how a text starts, so that "Bad_NoCommunication" and "Good, non-specific" count too.
_STARTS: dict[Verdict, frozenset[str]] = {
    "bad": keys(
        "bad invalid fail error fault comm nodata notconnected noconnection offline outofservice "
        "iotimeout timeout shutdown scanoff calcfailed ptcreated configure sensorfail devicefail "
        "nok notok notgood notvalid missing stale lastknown поган недостов помилк авар відмов "
        "плох ошибк отказ нетсвязи немаєзвязку обрыв обрив schlecht ungültig fehler störung "
        "gestört mauvais malo ruim"
    ),
    "uncertain": keys(
        "uncertain questionable doubtful suspect substituted manual estimated сумнів невизнач "
        "сомнит неопредел unsicher ersatzwert incertain incierto"
    ),
    "good": keys("good valid normal добр норм достов хорош gültig bueno"),
}
_WHOLE_WORDS: dict[Verdict, frozenset[str]] = {
    "bad": keys("false b ні нет nein"),
    "uncertain": keys("u"),
    "good": keys("ok true g gut bon bom так да ja"),
}
_DA_GOOD, _DA_UNCERTAIN = range(192, 220), range(64, 128)
_UA_UNCERTAIN, _UA_BAD = 1 << 30, 1 << 31


def is_quality_header(title: str) -> bool:
    parts = words(title)
    # A sheet's "gas quality" is its composition.
    is_of_gas = bool(keys("gas газу газа") & set(parts))
    return not is_of_gas and (bool(QUALITY_WORDS & set(parts)) or key(title).endswith("quality"))


def read_qualities(
    texts: Iterable[str], good_quality: Iterable[str], place: str, beside: Iterable[str] = ()
) -> tuple[dict[str, Verdict], list[str]]:
    """Of all the distinct texts of a column, which `place` names. Also gives notes.

    `beside` are those of other columns of the same system.
    """
    every = list(dict.fromkeys(texts))
    filled = [text for text in every if text.strip()]
    if given := {_plain(text) for text in good_quality}:
        return {text: "good" if _plain(text) in given else "bad" for text in every}, []
    codes = {text: code for text in (*filled, *beside) if (code := _code(text)) is not None}
    found = {text: verdict for text in filled if (verdict := _of_words(text))}
    found |= {text: verdict for text, verdict in _of_codes(codes).items() if text in filled}
    notes = []
    if unknown := [text for text in filled if text not in found]:
        if len(every) > 1 or codes.get(unknown[0], 0) > 1:
            raise InputError(
                f"{place}: it is not known whether {listed(unknown, 6)} marks a good value; name "
                "each good one with ",
                Option("good_quality", "VALUE"),
                ", or drop the column with ",
                Option("ignore_column"),
            )
        found[unknown[0]] = "good"
        notes.append(f"{place} is {listed(unknown)} in every row, which is taken as good")
    # Where only faults are marked, no mark is a good sign.
    unmarked: Verdict = "uncertain" if "good" in found.values() else "good"
    return dict.fromkeys(every, unmarked) | found, notes


def _plain(text: str) -> str:
    return text.strip().casefold().removesuffix(".0")


def _code(text: str) -> int | None:
    plain = _plain(text)
    try:
        return int(plain, 16 if plain.startswith("0x") else 10) % 2**32
    except ValueError:
        return None


def _of_words(text: str) -> Verdict | None:
    joined = key(text)
    for verdict, starts in _STARTS.items():
        if joined.startswith(tuple(starts)) or joined in _WHOLE_WORDS[verdict]:
            return verdict
    return None


def _of_codes(codes: dict[str, int]) -> dict[str, Verdict]:
    """0 is bad in OPC DA and good in OPC UA, so the other codes must show which this is."""
    if any(code >= _UA_UNCERTAIN for code in codes.values()):
        return {
            text: "bad" if code >= _UA_BAD else "uncertain" if code >= _UA_UNCERTAIN else "good"
            for text, code in codes.items()
            if code not in range(1, 256)
        }
    if not any(code % 256 in _DA_GOOD for code in codes.values()):
        return {}
    return {
        text: "good" if low in _DA_GOOD else "uncertain" if low in _DA_UNCERTAIN else "bad"
        for text, low in ((text, code % 256) for text, code in codes.items())
    }
