"""Links and sources as a program written against release 031d7e6 uses them."""

import copy
import dataclasses
import pickle

import pytest
from pydantic import ValidationError

from gasledger.config.links import Link
from gasledger.config.registers import Register
from gasledger.config.site import load_site
from gasledger.config.sources import Source
from support import EXAMPLES

HART = {"protocol": "hart-ip", "host": "127.0.0.1"}
LINKS = [
    HART,
    {"protocol": "modbus-tcp", "host": "127.0.0.1"},
    {"protocol": "modbus-rtu", "serial_port": "tty"},
]
SOURCES = [
    {"link": "a", "address": 4, "type": "int16", "unit": "kPa"},
    {"link": "a", "hart_address": 0},
    {"device": "a", "point": "dp"},
]
EACH = [(Link, keys) for keys in LINKS] + [(Source, keys) for keys in SOURCES]


@pytest.mark.parametrize(("released", "keys"), EACH)
def test_every_released_key_can_be_read_whatever_the_protocol(released, keys):
    defaults = {key: field.default for key, field in released.model_fields.items()}
    expected = defaults | ({"port": 5094} if keys is HART else {}) | keys
    made = released(**keys)
    assert list(made.model_dump().items()) == list(expected.items())
    assert {key: getattr(made, key) for key in expected} == expected


@pytest.mark.parametrize(("released", "keys"), EACH)
def test_they_are_pydantic_models(released, keys):
    made = released(**keys)
    assert isinstance(made, released)
    assert released.model_validate_json(made.model_dump_json(exclude_unset=True)) == made
    assert pickle.loads(pickle.dumps(made)) == copy.deepcopy(made) == made
    assert keys.keys() <= released.model_json_schema()["properties"].keys()


@pytest.mark.parametrize("keys", SOURCES)
def test_every_source_is_a_register(keys):
    source = Source(**keys)
    assert isinstance(source, Register)
    assert source.label == f"holding {source.address} {source.type} ABCD"


def test_a_programs_subclass_keeps_its_methods_and_gets_the_protocols_checks():
    class Mine(Link):
        def url(self):
            return f"hart://{self.endpoint}"

    assert Mine(**HART, timeout="2 s").url() == "hart://127.0.0.1:5094"
    with pytest.raises(ValidationError, match="'baud' does not apply to hart-ip"):
        Mine(**HART, baud=1200)


def test_a_points_label_names_the_unit_that_is_asked():
    meter = next(iter(load_site(EXAMPLES / "site.yaml").wiring.meters.values()))
    for register in (Source(**SOURCES[0]), Register(address=4, type="int16")):
        point = dataclasses.replace(meter.points[0], link="a", unit_id=2, register=register)
        assert point.label == "a unit 2 holding 4 int16 ABCD"
