"""Square corners, hairpins round thin dividers, pinches and clutter."""

import pytest

from benchmarks.trial import Trial
from simserver.tracks import load_track
from simserver.tracks.options import TrackOptions
from tests.clients.autopilot.rooms import room
from tests.paths import shared_track

ROOMS = {
    # The centre line's hairpins have a radius of 0.65 m, and the car's full lock gives 0.81 m.
    "hairpins": {"width": 1.3, "end": 1.5},
    "a pinch of 0.6 m": {"clutter": [(4, -1.25, 4.4, 0.62)]},
    "specks on the centre line": {"clutter": [(4, 0, 4.05, 0.05), (3, 2.45, 3.05, 2.5)]},
}


@pytest.mark.parametrize("controller", ["pure_pursuit", "follow_gap"])
@pytest.mark.parametrize("kind", ROOMS)
def test_a_tight_room_is_lapped_without_touching(kind, controller):
    trial = Trial(room(**ROOMS[kind]))
    (name,) = trial.add(controller, pose=[-0.1, 0, 0])
    trial.race([name], seconds=40)
    assert trial.laps(name) and not trial.touches


def test_follow_gap_is_not_drawn_into_square_corners():
    trial = Trial(room())
    (name,) = trial.add("follow_gap")
    trial.race([name], laps=4, seconds=40)
    assert len(trial.laps(name)) == 4 and not trial.touches


@pytest.mark.parametrize("name", ["IPZ33", "RCA2"])
def test_a_teams_own_map_is_lapped_without_touching(name):
    track = load_track(shared_track(f"slam/{name}.yaml"))
    for controller in ("pure_pursuit", "follow_gap"):
        trial = Trial(track)
        (car,) = trial.add(controller)
        trial.race([car], seconds=track.length / 2)
        assert trial.laps(car) and not trial.touches


def test_mpc_is_7_percent_under_the_published_lap_from_the_map_alone():
    options = TrackOptions(centerline="auto")
    trial = Trial(load_track(shared_track("benchmark/mco.yaml"), options=options))
    (car,) = trial.add("mpc", "optimal", {"max_speed": 8})
    trial.race([car], seconds=0.93 * 28.08)  # from rest, behind the line
    assert trial.laps(car) and not trial.touches
