import pytest

from simserver.sensors import is_due, last_due


def due_ticks(rate, world_rate, ticks):
    return [tick for tick in range(ticks) if is_due(rate, world_rate, tick)]


def test_a_sample_falls_on_the_first_tick_at_or_after_each_period():
    assert due_ticks(40, 100, 11) == [0, 3, 5, 8, 10]
    assert due_ticks(25, 100, 9) == [0, 4, 8]
    assert due_ticks(0.1, 20, 401) == [0, 200, 400]


def test_a_sensor_faster_than_the_world_samples_every_tick():
    assert due_ticks(1e6, 100, 5) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("rate", "world_rate"), [(40, 100), (33.3, 100), (7, 62.5), (999, 1000)])
def test_the_rate_is_kept_on_average_and_last_due_agrees(rate, world_rate):
    due = due_ticks(rate, world_rate, int(10 * world_rate))
    assert len(due) == round(10 * rate)
    for tick in range(300):
        assert last_due(rate, world_rate, tick) == max(each for each in due if each <= tick)


def test_the_slowest_rate_samples_once():
    assert due_ticks(5e-324, 1000, 100) == [0]
    assert last_due(5e-324, 1000, 10**15) == 0
