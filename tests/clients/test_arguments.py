import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clients.arguments import parse_fields, parse_value
from protocol.errors import UserError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        ("-.5", -0.5),
        ("1e3", 1000.0),
        ("true", True),
        ("null", None),
        ('"3"', "3"),
        ("", ""),
        ("no", "no"),
        ("010", "010"),
        ("1:30", "1:30"),
        ("a: b # c", "a: b # c"),
        ("2024-01-02", "2024-01-02"),
        ("[1, 2e0, off, '4']", [1, 2.0, "off", "4"]),
        ("{scan: {beams: 90}}", {"scan": {"beams": 90}}),
    ],
)
def test_values_are_read_as_meant(text, value):
    assert repr(parse_value(text)) == repr(value)


@given(
    st.recursive(
        st.none()
        | st.booleans()
        | st.integers(-(2**63), 2**63 - 1)
        | st.floats(allow_nan=False, allow_infinity=False)
        | st.text(),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
        max_leaves=5,
    )
)
def test_any_json_value_survives(value):
    assert parse_fields([f"key={json.dumps(value)}"]) == {"key": value}


def test_dotted_keys_nest_and_maps_merge():
    words = ["sensors.scan.beams=90", "sensors.scan.fov=1.5", "{name: blue, note: a=b}", "sum=1=1"]
    assert parse_fields(words) == {
        "sensors": {"scan": {"beams": 90, "fov": 1.5}},
        "name": "blue",
        "note": "a=b",
        "sum": "1=1",
    }


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["blue"], "neither KEY=VALUE nor a map"),
        (["a=1", "a=2"], "given twice"),
        (["a=1", "a.b=2"], "not a map"),
        (["a..b=2"], "not a key"),
        (["pose=[1, 2"], "neither JSON nor YAML"),
        (["a=" + "[" * 5000], "neither JSON nor YAML"),
    ],
)
def test_mistakes_are_named(words, cause):
    with pytest.raises(UserError, match=cause):
        parse_fields(words)
