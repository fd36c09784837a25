"""Which columns of a table of analyses hold which component."""

from dataclasses import dataclass

from gasledger.collector.files.cells.source import NoTableError, TableSource, listed, quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.headers import key
from gasledger.config.errors import InputError, Option

from .columns import Column, Found, Header, find_columns, is_summary
from .components import (
    COMPONENTS,
    ISOMERS,
    UNKNOWN,
    Amount,
    Basis,
    Component,
    amount_in,
    amount_in_tag,
    find_component,
)
from .layouts import Layout

CALORIFIC_VALUE = "calorific_value"
_GROSS_VALUE = Column(
    (
        *("gross_calorific_value", "superior_calorific_value", "gross_heating_value"),
        *("higher_heating_value", "gcv", "hhv", "ghv", "hs"),
        *("вища_теплота_згоряння", "теплота_згоряння_вища"),
        *("высшая_теплота_сгорания", "теплота_сгорания_высшая"),
    ),
    "calorific value",
    optional=True,
    needs_unit=False,
)


@dataclass(frozen=True)
class AmountColumns:
    components: dict[int, Component]
    calorific_value: Found | None
    has_tags: bool
    unread: list[int]  # columns that no name and no option accounts for

    @property
    def indexes(self) -> list[int]:
        return [*self.components, *([self.calorific_value.index] if self.calorific_value else [])]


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
        if component := find_component(header.titles[n]):
            seen[n] = component
        elif n in layout.listed and not is_summary(header.titles[n]):
            seen[n] = Component(UNKNOWN, is_named=False)
    tags = _tags_to_read(where, header, chosen, seen)
    found = {n: c for n, c in seen.items() if c.tag in tags and c.name not in mapped}
    components = _resolved(where, header, options, dict(sorted((found | chosen).items())))
    if all(component.name == UNKNOWN for component in components.values()):
        raise NoTableError(f"{where}: no known component among {listed(header.titles)}")
    gross = find_columns(source, header, options, {CALORIFIC_VALUE: _GROSS_VALUE})
    for index in (found.index for found in gross.values() if CALORIFIC_VALUE not in mapped):
        if key(header.titles[index]).startswith(key(CALORIFIC_VALUE)):
            header.notes.append(f"read {quoted(header.titles[index])} as the gross value")
    has_tags = any(component.tag is not None for component in components.values())
    unread = [n for n in header.free(mapped, options) if n not in components]
    return AmountColumns(components, gross.get(CALORIFIC_VALUE), has_tags, unread)


def refuse_basis(basis: Basis | None, where: str, options: ReadOptions) -> None:
    if basis == "mass":
        raise InputError(
            f"{where}: the amounts are by mass; convert them to mole percent, or drop such a "
            "column with ",
            Option("ignore_column"),
        )
    if basis == "volume" and not options.amounts:
        raise InputError(
            f"{where}: the amounts are by volume, which for a real gas differ from mole shares; "
            "convert them, or take them as they are with ",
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
    by_mole = {c.name for c in found.values() if c.amount.basis == "mole"}
    resolved: dict[int, Component] = {}
    indexes: dict[str, int] = {}
    for index, component in found.items():
        title = header.titles[index]
        if component.name in ISOMERS:
            normal, iso = ISOMERS[component.name]
            is_normal = iso in names and normal not in names
            component = component._replace(name=normal if is_normal else UNKNOWN)
        if component.name == UNKNOWN:  # it must be zero, whatever its unit
            resolved[index] = component
            continue
        if component.name in options.units:
            component = component._replace(amount=_given_amount(component.name, options))
        if component.amount.basis in ("mass", "volume") and found[index].name in by_mole:
            continue
        refuse_basis(component.amount.basis, f"{where}, {quoted(title)}", options)
        if indexes.setdefault(component.name, index) != index:
            raise InputError(
                f"{where}: {listed([header.titles[indexes[component.name]], title])} could each "
                f"be {component.name}; pick one with ",
                Option("column", f"{component.name}=HEADER"),
            )
        resolved[index] = component
    return resolved


def _given_amount(name: str, options: ReadOptions) -> Amount:
    amount = amount_in(options.units[name])
    if amount.scale is None:
        raise InputError(
            Option("unit", name), f": expected %, ppm or ppb, not {quoted(options.units[name])}"
        )
    return amount
