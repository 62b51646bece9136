import pytest

from tests.paths import ROOT
from tests.simserver.physics.reference import CASES, growth_rate, table


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_the_reference_value_holds(case):
    _, measure, expected, tolerance = case
    assert measure() == pytest.approx(expected, abs=tolerance)


def test_the_textbook_car_is_stable_at_35_and_divergent_at_37_and_a_half():
    assert growth_rate(35) < 0 < growth_rate(37.5)


def test_the_docs_show_the_table_as_it_is():
    assert table() in (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
