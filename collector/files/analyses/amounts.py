"""Which columns of a table of analyses hold which component."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gasledger.collector.files.cells.source import NoTableError, TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.tables.columns import Header, is_summary
from gasledger.config.errors import InputError, Option

from .components import (
    Amount,
    Basis,
    Component,
    amount_in,
    amount_in_tag,
    find_component,
    preference,
)
from .measured import CALORIFIC_VALUE, MeasuredColumn, find_measured, is_property
from .records import Layout
from .spellings import COMPONENTS, ISOMERS, UNKNOWN


@dataclass(frozen=True)
class AmountColumns:
    components: dict[int, Component]
    calorific_value: MeasuredColumn | None
    has_tags: bool
    unread: list[int]  # columns that no name and no option accounts for
    densities: Mapping[str, MeasuredColumn] = field(default_factory=dict)

    @property
    def measured(self) -> dict[str, MeasuredColumn]:
        gross = {CALORIFIC_VALUE: self.calorific_value} if self.calorific_value else {}
        return {**gross, **self.densities}

    @property
    def indexes(self) -> list[int]:
        return [*self.components, *(column.index for column in self.measured.values())]

    @property
    def main(self) -> Component:
        """The one whose header speaks for the whole analysis."""
        known = [found for found in self.components.values() if found.name != UNKNOWN]
        return min(known, key=lambda found: (found.name != "methane", found.amount.is_trace))


def find_amount_columns(source: TableSource, layout: Layout, options: ReadOptions) -> AmountColumns:
    header = layout.header
    where = source.where(header.line.number)
    mapped = header.mapped(source, options)
    chosen = {}
    for name, index in mapped.items():
        if name in COMPONENTS:
            title = header.titles[index]
            known = find_component(title) or Component(name, amount_in_tag(title), tag="")
            chosen[index] = known._replace(name=name)
    seen = {}
    for n in header.free(mapped, options):
        if component := find_component(title := header.titles[n]):
            seen[n] = component
        elif n in layout.listed and not (is_summary(title) or is_property(title)):
            seen[n] = Component(UNKNOWN, amount_in(title), is_named=False)
    tags = _tags_to_read(where, header, chosen, seen)
    found = {n: c for n, c in seen.items() if c.tag in tags and c.name not in mapped}
    components = _resolved(where, header, options, dict(sorted((found | chosen).items())))
    if all(component.name == UNKNOWN for component in components.values()):
        raise NoTableError(f"{where}: no known component among {listed(header.titles)}")
    analyser = next((found.tag for found in components.values() if found.tag), None)
    measured = find_measured(source, header, options, analyser)
    taken = {*components, *(column.index for column in measured.values())}
    unread = [n for n in header.free(mapped, options) if n not in taken]
    gross = measured.pop(CALORIFIC_VALUE, None)
    has_tags = any(component.tag is not None for component in components.values())
    return AmountColumns(components, gross, has_tags, unread, measured)


def refuse_basis(basis: Basis | None, where: str, options: ReadOptions) -> None:
    """A basis of volume is passed only where the file leaves it in doubt."""
    if basis == "mass":
        raise InputError(
            f"{where}: the amounts are by mass; convert them to mole percent, or drop such a "
            "column with ",
            Option("ignore_column"),
        )
    if basis == "volume" and not options.amounts:
        raise InputError(
            f"{where}: the amounts may be by volume, which for a real gas differ from mole "
            "shares; have them converted with ",
            Option("unit", "methane=vol%"),
            ", or take them as they are with ",
            Option("amounts", "percent"),
            " or ",
            Option("amounts", "fraction"),
        )


def _tags_to_read(
    where: str, header: Header, chosen: dict[int, Component], seen: dict[int, Component]
) -> set[str | None]:
    """Only the tags of one analyser count: FIC_101_CO is a controller's output."""
    methane = [found for found in chosen.values() if found.name == "methane"]
    sources = {n: found.tag for n, found in seen.items() if found.name == "methane"}
    if methane:
        return {None, methane[0].tag}
    if None in sources.values():
        return {None}
    if len(set(sources.values())) > 1:
        raise InputError(
            f"{where}: {listed(header.titles[n] for n in sources)} could each be methane; pick "
            "the analyser with ",
            Option("column", "methane=HEADER"),
        )
    return {None, *sources.values()}


def _resolved(
    where: str, header: Header, options: ReadOptions, found: dict[int, Component]
) -> dict[int, Component]:
    names = {component.name for component in found.values()}
    best: dict[str, tuple[int, int]] = {}
    for component in found.values():
        best[component.name] = min(preference(component.amount), best.get(component.name, (9, 9)))
    resolved: dict[int, Component] = {}
    indexes: dict[str, int] = {}
    for index, component in found.items():
        title = header.titles[index]
        if component.name != UNKNOWN and preference(component.amount) > best[component.name]:
            continue
        if component.name in ISOMERS:
            normal, iso = ISOMERS[component.name]
            is_normal = iso in names and normal not in names
            component = component._replace(name=normal if is_normal else f"{component.name}s")
        if component.name == UNKNOWN:  # it must be zero, whatever its unit
            resolved[index] = component
            continue
        if component.name in options.units:
            component = component._replace(amount=_given_amount(component.name, options))
        if component.amount.basis == "mass" and (
            component.name == "methane" or not component.amount.is_trace
        ):
            refuse_basis("mass", f"{where}, {quoted(title)}", options)
        if indexes.setdefault(component.name, index) != index:
            if header.titles[indexes[component.name]] == title:
                raise InputError(
                    f"{where}: two columns are headed {quoted(title)}; say in the headers which "
                    "is normalised, or by mole, or remove one"
                )
            raise InputError(
                f"{where}: {listed([header.titles[indexes[component.name]], title])} could each "
                f"be {component.name}; pick one with ",
                Option("column", f"{component.name}=HEADER"),
            )
        resolved[index] = component
    return resolved


def _given_amount(name: str, options: ReadOptions) -> Amount:
    amount = amount_in(options.units[name])
    if not (amount.scale or amount.per_volume):
        raise InputError(
            Option("unit", name),
            f": expected %, vol%, ppm, ppb or mg/m3, not {quoted(options.units[name])}",
        )
    return amount
