"""The calculations of the Python API. Each calls the use case that its command calls."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from numpy.typing import ArrayLike

from gasledger.collector.files.options import (
    Amounts,
    DateOrder,
    DecimalMark,
    PressureKind,
    ReadOptions,
    RepeatedHour,
)
from gasledger.compute.spec import GasSettings, ReferenceConditions
from gasledger.config.site import Site, load_site
from gasledger.service.calculations.conditions import GivenConditions
from gasledger.service.calculations.drift import dry_run
from gasledger.service.calculations.flow import flow_columns
from gasledger.service.calculations.gases import chosen_gas, given_gas, named, normalising_notes
from gasledger.service.calculations.properties import property_columns
from gasledger.storage.database.store import now

from ._arguments import in_python_terms, mole_fractions, number_in_si, rows_in_si

FilePath = str | os.PathLike[str]
_GIVEN_GAS = "the composition (in mol %)"


def flow(
    site: Site | FilePath,
    meter: str,
    *,
    dp_kpa: ArrayLike,
    pressure_mpa: ArrayLike,
    temperature_c: ArrayLike,
    pressure_kind: PressureKind | None = None,
    relative_humidity_pct: ArrayLike | None = None,
    absolute_humidity_g_m3: ArrayLike | None = None,
    composition: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """The flow that a meter would book now for these inputs, on the full property model.

    Each input is a number, a list, an array or a Series. The pressure is absolute unless
    `pressure_kind` is "gauge". The gas is the meter's latest analysis, or else the site file's,
    unless `composition` gives one in mol %; `attrs["gas_source"]` says which it was.

    The frame has a row for each input, and the columns of `gasledger flow --json`. Read its
    `flags`: they tell where an input was missing or a limit of the method was passed.
    """
    with in_python_terms() as note:
        loaded, reading = _loaded(site), ReadOptions(pressure_kind=pressure_kind)
        rows, index = rows_in_si(
            dp=dp_kpa,
            pressure=pressure_mpa,
            temperature=temperature_c,
            **_humidity(relative_humidity_pct, absolute_humidity_g_m3),
        )
        if composition is None:
            gas = chosen_gas(loaded, meter, now(), None, reading, note)
            source = named(loaded, gas).source
        else:
            fractions = mole_fractions(composition)
            for text in normalising_notes([fractions]):
                note(text)
            gas = given_gas(loaded, meter, fractions, None, _GIVEN_GAS, note)
            source = "the given composition"
        dp = rows.pop("dp")
        columns = flow_columns(loaded, meter, dp, GivenConditions(**rows), pressure_kind, gas, note)
    frame = pd.DataFrame(columns, index)
    frame.attrs["gas_source"] = source
    frame.attrs["calorific_value_source"] = gas.calorific_source(loaded.spec(meter))
    return frame


def gas_properties(
    composition: Mapping[str, float],
    *,
    pressure_mpa: ArrayLike,
    temperature_c: ArrayLike,
    model: str = GasSettings.model,
    relative_humidity_pct: ArrayLike | None = None,
    absolute_humidity_g_m3: ArrayLike | None = None,
    standard_pressure_kpa: float = 101.325,
    standard_temperature_c: float = 20,
    combustion_temperature_c: float = 25,
) -> pd.DataFrame:
    """The properties of a gas, given in mol % by component, at absolute pressures.

    The frame has a row for each input, and the columns of `gasledger properties --json`.
    """
    with in_python_terms() as note:
        reference = ReferenceConditions(
            number_in_si("standard_pressure", standard_pressure_kpa),
            number_in_si("standard_temperature", standard_temperature_c),
            number_in_si("combustion_temperature", combustion_temperature_c),
        )
        rows, index = rows_in_si(
            pressure=pressure_mpa,
            temperature=temperature_c,
            **_humidity(relative_humidity_pct, absolute_humidity_g_m3),
        )
        fractions, given = mole_fractions(composition), GivenConditions(**rows)
        for text in normalising_notes([fractions]):
            note(text)
        columns = property_columns(fractions, _GIVEN_GAS, model, reference, given, note)
    return pd.DataFrame(columns, index)


def drift(
    site: Site | FilePath,
    meter: str,
    analyses: FilePath,
    *,
    timezone: str | ZoneInfo | None = None,
    column: Mapping[str, str] | None = None,
    unit: Mapping[str, str] | None = None,
    ignore_column: str | Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal_mark: DecimalMark | None = None,
    repeated_hour: RepeatedHour | None = None,
    amounts: Amounts | None = None,
    where: Mapping[str, str] | None = None,
    standard_conditions: str | None = None,
    good_quality: Sequence[str] = (),
) -> pd.DataFrame:
    """Checks a file of analyses for drift, starting from the site file's gas.

    A dry run: each refit is taken as loaded at once, and nothing is stored. The options say what
    the file leaves open, as those of `gasledger import` do. The frame has a row for each
    analysis, and the columns of `gasledger drift --json`.
    """
    with in_python_terms() as note:
        loaded = _loaded(site)
        reading = ReadOptions(
            timezone=str(timezone) if timezone else None,
            columns=column or {},
            units=unit or {},
            ignored_columns=(ignore_column,)
            if isinstance(ignore_column, str)
            else (*ignore_column,),
            encoding=encoding,
            sheet=sheet,
            date_order=date_order,
            decimal_mark=decimal_mark,
            repeated_hour=repeated_hour,
            amounts=amounts,
            where={header: (str(value),) for header, value in (where or {}).items()},
            standard_conditions=standard_conditions,
            good_quality=(good_quality,) if isinstance(good_quality, str) else (*good_quality,),
        )
        frame = pd.DataFrame(dry_run(loaded, meter, Path(analyses), reading, note))
    times = pd.to_datetime(frame["time"], utc=True).dt.as_unit("ms")
    return frame.assign(time=times.dt.tz_convert(loaded.zone))


def _loaded(site: Site | FilePath) -> Site:
    return site if isinstance(site, Site) else load_site(os.fspath(site))


def _humidity(relative: ArrayLike | None, absolute: ArrayLike | None) -> dict[str, Any]:
    given = {"relative_humidity": relative, "absolute_humidity": absolute}
    return {name: values for name, values in given.items() if values is not None}
