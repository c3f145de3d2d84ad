import numpy as np
import pytest

from drmpc_nav.report.lap_risk import MAX_POSITIONS, measure_risk


def brute_force(points, positions, half_side, radius):
    """CVaR at 5% of 0.1 m less the clearance, for a rounded square and a robot of 0.2 m."""
    beyond = np.abs(points[:, None] - positions) - half_side
    distance = np.linalg.norm(beyond.clip(0), axis=-1) + beyond.max(axis=-1).clip(None, 0)
    shortfall = np.sort(0.1 - (distance - radius - 0.2), axis=1)
    return shortfall[:, -len(positions) // 20 :].mean(axis=1)


def test_worst_point_agrees_with_brute_force_over_a_box_and_a_disc(records):
    random = np.random.default_rng(3)
    box, disc = random.normal((2, 0), 0.15, (200, 2)), random.normal((2, 3), 0.3, (100, 2))
    paths = [np.c_[np.arange(5.0), random.uniform(0.9, 2.2, 5)] for _ in range(12)]
    run = records.run(
        [records.lap(path) for path in paths],
        {'box': box, 'disc': disc},
        {'disc.center': [2, 3], 'disc.radius': 0.3},
    )
    risk = measure_risk(run)

    def worst(points):
        return max(brute_force(points, box, 0.5, 0).max(), brute_force(points, disc, 0, 0.3).max())

    dense = [np.linspace(path[:-1], path[1:], 300).reshape(-1, 2) for path in paths]
    assert risk.at_ticks.cvar == pytest.approx([worst(path) for path in paths], abs=1e-3)
    assert risk.between_ticks.cvar == pytest.approx([worst(path) for path in dense], abs=1e-3)


def test_a_jump_through_the_obstacle_shows_only_between_ticks(records):
    risk = measure_risk(records.run([records.lap([(0, 0), (4, 0)])], {'box': [(2, 0)] * 20}))
    assert risk.at_ticks.cvar[0] == pytest.approx(-1.2)
    assert risk.between_ticks.cvar[0] == pytest.approx(0.8)
    assert (risk.at_ticks.touches[0], risk.between_ticks.touches[0]) == (0, 1)


def test_the_way_back_to_the_start_is_no_part_of_a_lap(records):
    risk = measure_risk(records.run([records.lap()] * 2, {'box': [(2, 0)]}))
    assert risk.between_ticks.cvar == pytest.approx([-0.4, -0.4])


def test_an_empty_lap_has_no_risk_and_a_single_state_has_its_own(records):
    laps = [records.lap([]), records.lap([(1, 0)]), records.lap([])]
    risk = measure_risk(records.run(laps, {'box': [(2, 0)]}))
    assert risk.between_ticks.cvar == pytest.approx([np.nan, -0.2, np.nan], nan_ok=True)


def test_thinning_does_not_fall_in_step_with_a_periodic_obstacle(records):
    positions = np.tile([(2.0, 0.0), (2.0, 0.3)], (MAX_POSITIONS, 1))
    risk = measure_risk(records.run([records.lap([(2, 1.2)])], {'box': positions}))
    assert risk.positions == {'box': MAX_POSITIONS}
    assert risk.at_ticks.cvar[0] == pytest.approx(-0.1)
