"""Lumps such as C7+, and subtotals such as a C6+ beside its members."""

from collections.abc import Collection, Mapping
from statistics import median

from gasledger.collector.files.cells.source import quoted
from gasledger.config.errors import InputError, Option

from .spellings import BY_CARBON, SUMS

Shares = dict[str, float]


class Sums:
    """Decides once for a file which of its sums include other columns."""

    def __init__(
        self,
        titles: Mapping[str, str],
        rows: list[tuple[Shares, float]],
        mapped: Collection[str],
        where: str,
    ) -> None:
        """`titles` are by name. Each row comes with how far rounding may move its sum."""
        self._titles = titles
        self._members = {name: _members(name, titles) for name in SUMS if name in titles}
        self._subtotals: set[str] = set()
        self.notes: dict[str, None] = {}
        rows = [(dict(shares), rounding) for shares, rounding in rows]
        for name in self._members:
            if self._includes_members(name, rows, name in mapped, where):
                self._subtotals.add(name)
            for shares, rounding in rows:
                self._settle(name, shares, rounding)
        self.notes.clear()

    def settle(self, shares: Shares, rounding: float) -> str | None:
        """Turns the sums into components. Gives the name of one that is too coarse for that."""
        for name in self._members:
            self._settle(name, shares, rounding)
        return next((n for n in self._members if n != "hexane_plus" and n in shares), None)

    def _settle(self, name: str, shares: Shares, rounding: float) -> None:
        value, title = shares.pop(name, None), quoted(self._titles[name])
        if not value:
            return
        carbon, listed = SUMS[name][0], self._listed(name, shares)
        if listed and name in self._subtotals:
            self.notes[f"{title} is a subtotal, so its members are not counted twice"] = None
            if (value := value - listed) <= _slack(rounding, listed):
                return
            carbon = 1 + max(n for n, own in BY_CARBON.items() if any(map(shares.get, own)))
            title = f"what {title} has beyond its members"
            carbon = carbon if SUMS[name][1] >= carbon else 0
        elif listed:
            self.notes[f"{title} is counted besides the components that it might include"] = None
        target = BY_CARBON[min(carbon, 10)][0] if carbon > 6 else name
        target = "hexane_plus" if carbon == 6 else target
        if target != name:
            self.notes[f"{title} is a lump, and is taken as {target}"] = None
        shares[target] = shares.get(target, 0.0) + value

    def _listed(self, name: str, shares: Shares) -> float:
        return sum(shares.get(member, 0.0) for member in self._members[name])

    def _includes_members(
        self, name: str, rows: list[tuple[Shares, float]], is_mapped: bool, where: str
    ) -> bool:
        later = list(self._members)[list(self._members).index(name) + 1 :]
        excess, apart, within, roundings = [], [], [], []
        for shares, rounding in rows:
            if (value := shares.get(name)) and (listed := self._listed(name, shares)):
                undecided = [shares.get(n, 0.0) for n in later if self._listed(n, shares)]
                total = sum(shares.values()) - sum(undecided)
                excess.append((value - listed) / _slack(rounding, listed))
                apart.append(abs(total - 1))
                within.append(abs(total - listed - 1))
                roundings.append(rounding)
        if not excess:
            return True
        more, off_apart, off_within, rounding = map(median, (excess, apart, within, roundings))
        if abs(more) <= 1:
            is_alone = sum(member in self._titles for member in self._members[name]) == 1
            return not (is_alone and off_apart < 1e-9 and off_within > rounding)
        if more > 0 and off_within <= rounding and 2 * off_within < off_apart:
            return True
        is_whole_apart = off_apart <= rounding and 2 * off_apart < off_within
        if is_mapped or is_whole_apart or (more < 0 and off_apart < off_within):
            return False
        raise InputError(
            f"{where}: {quoted(self._titles[name])} is not the sum of the components that it "
            "covers, and the total does not show whether it includes them; drop it or them with ",
            Option("ignore_column"),
            ", or count it besides them with ",
            Option("column", "hexane_plus=HEADER"),
        )


def _slack(rounding: float, listed: float) -> float:
    """By how much a subtotal may differ from its members, each being rounded."""
    return min(rounding, max(0.1 * listed, 1e-4), 2e-4) + 1e-12


def _members(name: str, present: Collection[str]) -> list[str]:
    """Those that a narrower sum turns into count too."""
    fewest, most = SUMS[name]
    pure = [own for n, names in BY_CARBON.items() if fewest <= n <= most for own in names]
    narrower = [
        other
        for other, (low, high) in SUMS.items()
        if other != name and fewest <= low and high <= most and other in (*present, "hexane_plus")
    ]
    return pure + narrower
