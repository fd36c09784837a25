"""Reports put mass shares, uncertainties and molar masses beside the mole shares."""

from gasledger.collector.files.analyses.components import amount_in, is_amount_heading, preference
from gasledger.collector.files.cells.source import Line
from gasledger.collector.files.values.headers import keys, words

_NOT_A_RESULT = tuple(
    keys(
        "uncert error toler deviat limit spec min max похиб погреш невизнач неопредел норма "
        "нормов нормир unsicher grenz abweich previous prior typical поперед предыд vorher"
    )
)


def amount_columns(heading: Line, valued: list[int]) -> list[int]:
    """Mole shares go before those by volume or mass, and normalised before raw."""
    amounts = [n for n in valued if _holds_amounts(heading.cell(n))]

    def rank(n: int) -> tuple[int, bool, int]:
        amount = amount_in(heading.cell(n))
        basis, stage = preference(amount)
        return basis, amount.basis is None and amount.normalised is None, stage

    best = min(map(rank, amounts), default=None)
    return [n for n in amounts if rank(n) == best] or valued


def _holds_amounts(text: str) -> bool:
    if is_amount_heading(text):
        return bool(words(text))
    amount = amount_in(text)
    return bool(amount.basis and amount.scale) and not is_no_result(text)


def is_no_result(heading: str) -> bool:
    return "±" in heading or any(p == "u" or p.startswith(_NOT_A_RESULT) for p in words(heading))
