from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmark import forecasts
from drmpc_nav.causes import Kind
from drmpc_nav.errors import InputError
from drmpc_nav.risk import History, assess
from drmpc_nav.scenario import Safety, build_scenario
from drmpc_nav.world.tracking.movers import Movers
from drmpc_nav.world.tracking.source import MAX_TRACKS
from drmpc_nav.world.tracks import Tracks

DATA = Path(__file__).resolve().parents[3] / 'shared' / 'data'
BODIES = 0.25 + 0.2 + 0.1
STARTS = np.array([[0.0, 0.0], [0.0, 0.7], [3.0, 2.0], [5.0, -2.0]])
VELOCITIES = np.array([[1.2, 0.0], [1.2, 0.0], [0.0, 1.0], [-1.0, 0.0]])
PALLET = {
    'safety.predict': True,
    'obstacles': ['pallet'],
    'pallet.center': [4, 0],
    'pallet.support': [-0.1, -1.1, 0.1, 1.1],
    'pallet.shape': [-0.4, -0.4, 0.4, -0.4, 0.4, 0.4, -0.4, 0.4],
}


def ns(t):
    return round((1000 + t) * 1e9)


def fresh():
    return Movers(build_scenario({'robot.tracks': ['people'], 'robot.scans': ['scan']}), None)


def walk(movers, begin, end, rate=5, ids='abcd', noise=0.0, shown=slice(None), clock=0.0):
    rng = np.random.default_rng(0)
    for t in np.arange(round(begin * rate) + 1, round(end * rate) + 1) / rate:
        places = (STARTS + t * VELOCITIES + rng.normal(0, noise, (4, 2)))[shown]
        movers.observe('people', Tracks(ns(t + clock), places, ids and list(ids)[shown]), t)
    return movers


def reach(movers, t, ahead=1.0):
    return movers.snapshot(ns(t)).keep_outs([ahead])[2][0].mean(axis=1)


def habit(scenario, places):
    history = History(scenario.obstacles[0])
    history.extend(np.full(len(places), np.nan), np.array(places), scenario.safety)
    return {'pallet': assess(history.snapshot(), scenario.safety, scenario.robot.radius)}


def test_a_first_sighting_gets_both_bodies_and_the_worst_case():
    movers = fresh()
    movers.observe('people', Tracks(ns(0), [[1, 2], [9, 9]], [7, ('a', 1)], [0.5, 0.0]), 0.0)
    keep_outs = movers.forecasts(1.5)
    assert list(keep_outs) == ['7', "('a', 1)"]
    assert keep_outs['7'].clearance(np.array([1.0, 2.0])) == pytest.approx(-(0.5 + 0.3 + 3.0))
    assert movers.snapshot(ns(0)).near(np.zeros(2), 2.0).ids == ('7',)


@pytest.mark.parametrize(
    ('rate', 'noise', 'ids'), [(2.5, 0.0, 'abcd'), (7, 0.05, None), (30, 0.05, None)]
)
def test_keep_outs_are_small_and_hold_the_walkers_between_look_aheads(rate, noise, ids):
    movers = walk(fresh(), 0, 12, rate, ids, noise)
    crowd, ahead = movers.snapshot(ns(12.1)), np.array([0.0, 0.3, 0.9, 1.7, 4.0])
    normals, bodies, reaches = crowd.keep_outs(ahead)
    truth = STARTS + (12.1 + ahead[:, None, None]) * VELOCITIES
    assert (np.einsum('nfx,knx->knf', normals, truth) + BODIES <= bodies + reaches).all()
    assert reaches[2].max() < 0.1 + 8 * noise and (np.diff(reaches, axis=0) >= 0).all()
    assert all(row.cvar <= row.bound and not row.lost for row in movers.audit())


def test_swapped_changed_and_reused_ids_spoil_nothing():
    plain, movers = walk(fresh(), 0, 12), fresh()
    for second, ids in enumerate(['abcd', 'bacd', 'dcba', 'wxyz'] * 3):
        walk(movers, second, second + 1, ids=ids)
    assert reach(movers, 12) == pytest.approx(reach(plain, 12))
    movers.observe('people', Tracks(ns(12.2), [[-30, 0]], ['w']), 12.2)
    crowd = movers.snapshot(ns(12.2))
    assert crowd.ids == ('people#0', 'x', 'y', 'z', 'w')
    assert crowd.velocities == pytest.approx(np.vstack([VELOCITIES, [0, 0]]), abs=0.01)


@pytest.mark.parametrize('ids', ['abcd', None])
def test_a_lost_track_grows_and_is_found_again_or_dropped(ids):
    movers = walk(walk(fresh(), 0, 8, ids=ids), 8, 9, ids=ids, shown=slice(1, None))
    crowd = movers.snapshot(ns(9))
    assert crowd.unseen_for.tolist() == [1, 0, 0, 0] and reach(movers, 9)[0] > reach(movers, 9)[1]
    assert crowd.positions == pytest.approx(STARTS + 9 * VELOCITIES, abs=0.01)
    assert walk(movers, 9, 10, ids=ids).snapshot(ns(10)).ids == crowd.ids
    walk(movers, 10, 12, ids=ids, shown=slice(1, None))
    assert movers.snapshot(ns(12)).ids == crowd.ids[1:] and movers.audit()[0].lost > 0
    assert not len(movers.snapshot(ns(15)))


def test_a_false_sighting_goes_soon():
    movers = fresh()
    movers.observe('scan', Tracks(ns(0), [[1, 1]]), 0.0)
    movers.observe('scan', Tracks(ns(0.1), []), 0.1)
    assert [len(movers.snapshot(ns(t))) for t in (0.4, 0.6)] == [1, 0]


def test_late_messages_are_ignored_and_a_clock_that_jumps_back_is_followed():
    movers = walk(fresh(), 0, 10)
    before = reach(movers, 10)
    for t in (10, 9.5, 3):
        movers.observe('people', Tracks(ns(t), STARTS), 10.4)
    assert (reach(movers, 10) == before).all() and 'out of order' in movers.fault(10.6)
    walk(movers, 10, 14, clock=-500)
    assert movers.snapshot(ns(-486)).velocities == pytest.approx(VELOCITIES, abs=0.01)
    assert (reach(movers, -486) < before + 0.02).all()


def test_silence_wrong_clocks_and_too_many_tracks_are_faults():
    movers = fresh()
    assert movers.fault(0.0).kind is Kind.SENSOR and 'yet' in movers.fault(0.0)
    movers.observe('people', Tracks(ns(0), []), 0.0)
    assert movers.fault(0.5, ns(0.5)) is None and 'clocks' in movers.fault(0.5, ns(60))
    movers.refuse('people', 'no transform')
    assert 'no transform' in movers.fault(0.6) and movers.fault(0.6).subject == 'people'
    for step in range(1, 5):
        places = np.column_stack([np.arange(MAX_TRACKS + 1), np.full(MAX_TRACKS + 1, 50 * step)])
        movers.observe('people', Tracks(ns(step / 10), places), 0.4)
    assert movers.fault(0.4).kind is Kind.CROWDED
    assert len(movers.snapshot(ns(0.4))) == 2 * MAX_TRACKS
    movers.observe('people', Tracks(ns(0.5), places[1:]), 0.5)
    assert movers.fault(0.5) is None


@pytest.mark.parametrize(
    ('tracks', 'cause'),
    [
        (Tracks(1, [[0, np.nan]]), 'NaN'),
        (Tracks(1, [[0, 0, 0]]), 'shape'),
        (Tracks(1, [[0, 0], [1]]), 'not an array'),
        (Tracks(None, []), 'stamp'),
        (Tracks(1, [[0, 0]], []), '0 ids'),
        (Tracks(1, [[0, 0], [1, 1]], [3, 3]), "'3' is given to two"),
        (Tracks(1, [[0, 0]], None, [-1]), 'negative'),
        (Tracks(1, [[0, 0]], None, [1, 1]), 'radii'),
        ([[0, 0]], 'not list'),
    ],
)
def test_malformed_tracks_are_refused_and_remembered(tracks, cause):
    movers = fresh()
    with pytest.raises(InputError, match=cause):
        movers.observe('people', tracks, 0.0)
    assert cause in movers.fault(0.0)


def test_unknown_names_and_look_aheads_are_refused():
    with pytest.raises(InputError, match="did you mean 'people'"):
        fresh().observe('peple', Tracks(1, []), 0.0)
    with pytest.raises(InputError, match='no obstacle'):
        fresh().observe_named('cart', 1, [0, 0])
    for ahead in (-0.1, 3.1, np.nan, '1'):
        with pytest.raises(InputError, match='0 to 3 s'):
            fresh().forecasts(ahead)


def test_two_trackers_may_use_one_id():
    movers = Movers(build_scenario({'robot.tracks': ['left', 'right']}))
    for source in ('left', 'right'):
        movers.observe(source, Tracks(1, [[0, 0]], [1]), 0.0)
    assert list(movers.forecasts(0)) == ['1', 'right:1']


def test_what_was_learned_is_restored_reweighed_and_forgotten():
    taught, movers = walk(fresh(), 0, 20, noise=0.02), fresh()
    stored = taught.export()
    with pytest.raises(InputError, match='damaged'):
        movers.restore({**stored, 'topic:people:debt': np.zeros(3)})
    movers.restore({**stored, 'topic:gone:debt': np.zeros(3)})
    assert all((movers.export()[key] == value).all() for key, value in stored.items())
    walk(movers, 19.4, 20, noise=0.02)
    assert reach(movers, 20) == pytest.approx(reach(taught, 20), abs=0.02)
    movers.set_safety(Safety(beta=0.5))
    assert (reach(movers, 20) < 0.6 * reach(taught, 20)).all()
    movers.forget()
    assert reach(movers, 20) == pytest.approx([2.0] * 4) and not movers.export()


@pytest.mark.parametrize('settings', [{}, {'safety.theta': 0.0, 'safety.window': 20}])
def test_a_pallet_that_is_set_down_anew_leaves_a_gap_and_is_held(settings):
    scenario, rng = build_scenario({**PALLET, **settings}), np.random.default_rng(0)
    movers, places = Movers(scenario), list([4, 0] + rng.uniform(-1, 1, (2000, 2)) * [0.1, 1.1])
    for lap, y in enumerate([0.0, 1.0, 0.8]):
        movers.set_habits(habit(scenario, places))
        for tick in range(150):
            places.append([4, y] + rng.normal(0, 0.005, 2))
            movers.observe_named('pallet', ns(15 * lap + tick / 10), places[-1])
            if tick >= (10 if lap else 70) and tick % 5 == 0:
                across = movers.forecasts(1.0)['pallet'].corners()[:, 1] - y
                assert 0.7 < across.max() < 1.1 and -1.1 < across.min() < -0.7


def test_the_habits_win_for_an_obstacle_that_is_drawn_anew_each_tick():
    scenario, rng = build_scenario({**PALLET, 'safety.theta': 0.001}), np.random.default_rng(0)
    places = [4, 0] + rng.uniform(-1, 1, (600, 2)) * [0.1, 1.1]
    movers, habits = Movers(scenario), habit(scenario, places[:400])
    movers.set_habits(habits)
    chosen = []
    for tick, place in enumerate(places[400:]):
        movers.observe_named('pallet', ns(tick / 10), place)
        chosen.append(movers.snapshot(ns(tick / 10)).habitual([0.1, 1.0, 3.0]))
    assert np.mean(chosen) > 0.95 and movers.forecasts(1.0)['pallet'] is habits['pallet'].keep_out
    normals, bodies, reaches = movers.snapshot(ns(20)).keep_outs([1.0])
    corners = habits['pallet'].keep_out.corners()
    assert bodies[0, 0] == pytest.approx((normals[0] @ corners.T).max(axis=1)) and not reaches.any()
    movers.set_safety(replace(scenario.safety, predict=False))
    assert not movers.forecasts(1.0)


@pytest.mark.skipif(not DATA.is_dir(), reason='the public recordings are not here')
def test_the_bound_holds_on_a_recorded_crowd():
    frames = {t: each for t, each in forecasts.read_frames(DATA, 'zara1').items() if t < 110_000}
    row = forecasts.figures(forecasts.judged(frames, (0.8,))[0][0.8])
    assert float(row['CVaR, m']) <= 0.01 and float(row['ratio']) <= 1.3


def test_a_track_that_comes_with_a_velocity_is_forecast_by_it_at_once():
    movers = Movers(build_scenario({'robot.tracks': ['people']}))
    movers.observe('people', Tracks(10**9, [[0, 0], [5, 5]], velocities=[[1, 0], [0, -0.5]]), 1.0)
    crowd = movers.snapshot(15 * 10**8)
    np.testing.assert_allclose(crowd.positions, [[0.5, 0], [5, 4.75]])
    with pytest.raises(InputError, match='velocities of the shape'):
        movers.observe('people', Tracks(2 * 10**9, [[0, 0]], velocities=[1, 0, 0]), 2.0)
