"""Which columns judge which input, and what their marks mean."""

from collections.abc import Mapping

from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Column, Found, Header
from gasledger.collector.files.values.headers import after_name, key, keys, words
from gasledger.collector.files.values.quality import (
    QUALITY_WORDS,
    Verdict,
    is_quality_header,
    read_qualities,
)

_OF_ANY_VALUE = keys("data opc ua da value record row meter signal flag code даних данных")
# Columns of true and false, as PI has them.
_TRUE_IF_GOOD, _TRUE_IF_DOUBTFUL = keys("good"), keys("questionable substituted")
_TRUE = keys("true yes 1 q s")


def quality_indexes(header: Header, options: ReadOptions) -> list[int]:
    if "quality" in options.columns:
        return [n for n in [header.index(options.columns["quality"])] if n is not None]
    return [
        n
        for n in header.free({}, options)
        if is_quality_header(header.titles[n])
        or key(header.titles[n]) in _TRUE_IF_GOOD | _TRUE_IF_DOUBTFUL
    ]


def quality_columns(
    header: Header, options: ReadOptions, found: Mapping[str, Found], known: Mapping[str, Column]
) -> dict[str, tuple[int, ...]]:
    """A quality that names no input is of the column before it or, if it is alone, of them all."""
    taken = {each.index for each in found.values()}
    plain = QUALITY_WORDS | _OF_ANY_VALUE | _TRUE_IF_GOOD | _TRUE_IF_DOUBTFUL
    subjects = {
        n: [word for word in words(header.titles[n]) if word not in plain]
        for n in quality_indexes(header, options)
        if n not in taken
    }
    unnamed = [
        n
        for n, subject in subjects.items()
        if not subject or subject[0].isdigit() or "quality" in options.columns
    ]
    follows_each = len(unnamed) > 1 and not any(n - 1 in unnamed for n in unnamed)

    def is_of(n: int, name: str, index: int) -> bool:
        if n in unnamed:
            return index == n - 1 or not follows_each
        subject = " ".join(subjects[n])
        is_its_tag = words(header.titles[index])[: len(subjects[n])] == subjects[n]
        is_its_name = after_name(subject, (name, *known[name].aliases)) == []
        return is_its_tag or is_its_name or key(subject) == key(header.titles[index])

    return {
        name: tuple(n for n in subjects if is_of(n, name, each.index))
        for name, each in found.items()
    }


def verdicts_of(
    title: str, marks: list[str], others: list[str], options: ReadOptions, place: str
) -> tuple[dict[str, Verdict], list[str]]:
    """`others` are the marks of the other inputs, which may show whose codes these are."""
    if key(title) in _TRUE_IF_DOUBTFUL:
        return {mark: "uncertain" if key(mark) in _TRUE else "good" for mark in marks}, []
    if key(title) in _TRUE_IF_GOOD and not options.good_quality:
        return {mark: "good" if key(mark) in _TRUE else "bad" for mark in marks}, []
    return read_qualities(marks, options.good_quality, place, others)
