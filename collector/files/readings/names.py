"""The headers under which a meter's inputs and a record's figures are known."""

from gasledger.collector.files.tables.columns import Column
from gasledger.collector.files.values.headers import keys

REQUIRED = ("dp", "pressure", "temperature")
MEAN_WORDS = keys(
    "avg average averaged mean fwa сер середній середня середнє ср средн средний средняя среднее "
    "mittel mittelwert mittlerer mittlere moyenne promedio"
)
_FILLERS = MEAN_WORDS | keys("gas газу газа hourly daily")


def _aliases(names: str) -> tuple[str, ...]:
    return tuple(names.split())


SAMPLE_COLUMNS = {
    "dp": Column(
        _aliases(
            "differential_pressure diff_pressure diff_press differential diff delta_p Δp dp_high "
            "перепад перепад_тиску перепад_давления differenzdruck wirkdruck"
        ),
        "pressure",
        fillers=_FILLERS,
    ),
    "pressure": Column(
        _aliases(
            "p sp press static static_pressure static_press line_pressure flowing_pressure тиск "
            "статичний_тиск давление статическое_давление druck betriebsdruck"
        ),
        "pressure",
        fillers=_FILLERS,
    ),
    "temperature": Column(
        _aliases(
            "t ts tf temp flowing_temperature flowing_temp flow_temp line_temperature температура "
            "темп temperatur gastemperatur"
        ),
        "temperature",
        fillers=_FILLERS,
    ),
    "dp_low": Column(_aliases("low_dp low_range_dp"), "pressure", optional=True, fillers=_FILLERS),
    "humidity": Column(
        _aliases("rh relative_humidity absolute_humidity вологість влажность"),
        "percentage",
        optional=True,
        other_dimension="density",
        fillers=_FILLERS,
    ),
    "device_flow": Column(_aliases("flow_computer_flow"), "flow", optional=True),
    "atmospheric_pressure": Column(
        _aliases(
            "barometric_pressure baro barometer air_pressure patm pbar pamb атмосферний_тиск "
            "барометричний_тиск атмосферное_давление барометрическое_давление ратм рбар luftdruck"
        ),
        "pressure",
        optional=True,
        needs_unit=False,
        fillers=_FILLERS,
    ),
}
RECORD_FIGURES = {
    "flow_time": Column(
        _aliases(
            "flowing_time flow_duration flow_hours flow_minutes flow_seconds time_on on_time "
            "run_time час_потоку час_роботи час_протікання тривалість_потоку "
            "тривалість_протікання время_потока время_работы время_наработки наработка "
            "тривалість продолжительность длительность duration dauer "
            "flusszeit fließzeit durchflusszeit betriebszeit laufzeit"
        ),
        "duration",
        optional=True,
        other_dimension="percentage",
        fillers=keys("hh mm ss hhmm hhmmss чч мм сс гг"),
    ),
    "volume": Column(
        _aliases(
            "v vol vb vn vc vstd standard_volume std_volume base_volume corrected_volume "
            "device_volume quantity обєм обсяг объем vст vс vсу стандартний_обєм "
            "стандартный_объем volumen normvolumen menge"
        ),
        "volume",
        optional=True,
        fillers=keys("gas газу газа hourly daily std standard ст су у"),
    ),
}
RECORD_COLUMNS = {n: c for n, c in SAMPLE_COLUMNS.items() if n != "device_flow"} | RECORD_FIGURES

# Of a table with a line for each value. Where several are there, the first that varies counts.
TAG_HEADERS = _aliases(
    "tag tag_name tag_path tag_id value_name attribute "
    "field var_name variable parameter item item_id item_name point_name "
    "signal channel metric measurement series point path "
    "name тег имя_тега параметр сигнал назва имя "
    "messgröße"
)
# WinCC writes these tags where its logging stops.
STOP_TAGS = ("$RT_OFF$", "$RT_DIS$", "$RT_ERR$")
VALUE_HEADERS = _aliases(
    "value val var_value float_value real_value значення значение wert messwert"
)
UNIT_HEADERS = keys(
    "unit units units_abbreviation uom eng_units engineering_units eu од од_вим ед ед_изм einheit"
)
