import re
import subprocess
import sys

import pytest

from gasledger.compute.errors import InputError
from gasledger.compute.gas.dew_point import dew_point_available, dew_point_warning
from support import missing
from support.meters import DAY1, boryslav_spec

RICH = {"methane": 0.65, "ethane": 0.12, "propane": 0.12, "n_butane": 0.07, "n_pentane": 0.04}


def celsius(warning):
    return float(re.search(r"about (-?\d+) °C", warning)[1])


# One test, as importing CoolProp takes seconds in each worker.
def test_the_dew_point_against_coolprops_reference_equations(monkeypatch):
    if not dew_point_available():
        missing("CoolProp is not installed")
    import CoolProp
    from CoolProp.CoolProp import PropsSI

    spec = boryslav_spec()
    assert dew_point_warning(spec, DAY1) is None
    assert dew_point_warning(spec, {"methane": 0.98, "water": 0.02}) is None
    mixture = "Methane[0.65]&Ethane[0.12]&Propane[0.12]&n-Butane[0.07]&n-Pentane[0.04]"
    for gas, name in ((RICH, mixture), ({"propane": 1.0}, "Propane")):
        expected = PropsSI("T", "P", 1e6, "Q", 1, name) - 273.15
        assert celsius(dew_point_warning(spec, gas)) == pytest.approx(expected, abs=2)
    warm = boryslav_spec(design={"temperature_range": (320.0, 350.0)})
    assert dew_point_warning(warm, RICH) is None

    def refuse(*_):
        raise ValueError("no such fluid")

    monkeypatch.setattr(CoolProp, "AbstractState", refuse)
    with pytest.raises(InputError, match=r"not checked.*no such fluid"):
        dew_point_warning(spec, RICH)


def test_without_coolprop_it_says_that_nothing_was_checked(monkeypatch):
    monkeypatch.setitem(sys.modules, "CoolProp", None)
    assert not dew_point_available()
    with pytest.raises(InputError, match=r"not checked.*gasledger\[dewpoint\]"):
        dew_point_warning(boryslav_spec(), RICH)


def test_asking_for_coolprop_does_not_import_it():
    script = (
        "import sys; from gasledger.compute.dew_point import dew_point_available;"
        "dew_point_available(); sys.exit('CoolProp' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
