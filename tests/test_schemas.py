import json

import jsonschema
import pytest

from routecast.schemas import documents
from tests.real_data import ROOT
from tests.traffic import config_of, offline, readings_of


def schema(name):
    return json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())


def test_the_schemas_are_current():
    committed = {file.name: file.read_text() for file in (ROOT / "schemas").iterdir()}
    assert committed == documents(), "run `make schemas`"


def test_real_messages_fit_their_schemas_and_a_wrong_one_does_not():
    readings = readings_of(periods=3)
    for message in offline(config_of(), readings).values():
        jsonschema.validate(message, schema("route-forecast"))
    jsonschema.validate(readings[0].as_message(), schema("reading"))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(readings[0].as_message() | {"speed_mph": -1}, schema("reading"))
