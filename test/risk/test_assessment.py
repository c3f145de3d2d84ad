"""Keep-outs against the paper's conic programs, and the polygons' own promises."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import cross, faces, rotation, signed_distance, unit
from drmpc_nav.risk import Evidence, assess, footprint
from drmpc_nav.risk.clusters import cluster
from drmpc_nav.risk.reference import worst_case_reach, worst_case_risk
from drmpc_nav.scenario.schema import SAFETY_SETS, Obstacle, Safety

RADIUS = 0.2
CLEARANCE = 0.3  # with the default min_distance
PROMISE = 0.01
SOLVER = 1e-5  # accuracy of the conic programs
SQUARE = (-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5)
BOX = Obstacle('box', (2.0, 1.2), SQUARE, support=(-0.45, -0.45, 0.45, 0.45))
OBSTACLES = {
    'paper': BOX,
    'unbounded': replace(BOX, support=None),
    'round': Obstacle('round', (-3.0, 4.0), radius=0.3, support=(-0.4, -0.3, 0.6, -0.1, 0.0, 0.5)),
    'wall': Obstacle(
        'wall', (0.0, 0.0), (-20, -3, 20, 2.8, 20, 3, -20, -2.8), support=(-6, -0.2, 6, 0.2)
    ),
}
FAN = unit(np.linspace(0, 2 * np.pi, 1500))


def displacements(obstacle, count, seed=0):
    corners = (obstacle if obstacle.support else BOX).support_corners
    return np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.7), count) @ corners


def assessed(obstacle, samples, **keys):
    return assess(Evidence(obstacle, samples + obstacle.center), Safety(**keys), RADIUS)


def allowance(obstacle, keep_out, directions):
    """The displacement along each direction that a keep-out leaves room for."""
    reach = (directions @ (keep_out.corners() - obstacle.center).T).max(axis=1)
    body = (directions @ obstacle.corners.T).max(axis=1) + (obstacle.radius or 0.0)
    return reach - body - CLEARANCE


@pytest.mark.parametrize('theta', [0.001, 0.012])
@pytest.mark.parametrize('name', OBSTACLES)
def test_the_lemma_finds_the_edge_safe_and_a_centimetre_inside_unsafe(name, theta):
    obstacle, safety = OBSTACLES[name], Safety(theta=theta)
    samples = displacements(obstacle, 30)
    corners = assessed(obstacle, samples, theta=theta).keep_out.corners()
    middles = (corners + np.roll(corners, 1, axis=0)) / 2
    for point in np.vstack([corners[::7], middles[3::7]]):
        risk = worst_case_risk(obstacle, safety, RADIUS, point, samples, theta)
        assert -PROMISE <= risk <= SOLVER


@pytest.mark.parametrize('theta', [0.0, 0.001, 0.012, 0.5])
@pytest.mark.parametrize('name', OBSTACLES)
def test_inner_faces_stand_at_the_conic_program(name, theta):
    obstacle = OBSTACLES[name]
    samples = displacements(obstacle, 50)
    keep_out = assessed(obstacle, samples, set='inner', theta=theta).keep_out
    expected = [worst_case_reach(obstacle, Safety(), d, samples, theta) for d in keep_out.normals]
    assert allowance(obstacle, keep_out, keep_out.normals) == pytest.approx(expected, abs=SOLVER)
    if obstacle.shape:
        assert (faces(obstacle.corners)[0] @ keep_out.normals.T).max(axis=1) == pytest.approx(1)
    assert len(keep_out.offsets) == (4 if obstacle.shape else 8)


def test_clustered_is_the_ball_around_the_centres_with_the_radius_raised():
    random = np.random.default_rng(1)
    samples = displacements(BOX, 5)[random.integers(5, size=80)] / 2
    samples += random.uniform(-0.004, 0.004, samples.shape)
    centres, weights, spread = cluster(samples, 5)
    nearest = np.linalg.norm(samples[:, None] - centres, axis=2).min(axis=1)
    assert spread == pytest.approx(nearest.max())
    result = assessed(BOX, samples, set='clustered', theta=0.005, beta=0.05)
    fan = FAN[::150]
    expected = [worst_case_reach(BOX, Safety(), d, centres, 0.005 + spread, weights) for d in fan]
    excess = allowance(BOX, result.keep_out, fan) - expected
    assert excess.min() >= -SOLVER and excess.max() <= PROMISE
    assert result.theta == 0.005


@pytest.mark.parametrize('count', [1, 3, 40])
def test_clustered_takes_fewer_different_samples_than_clusters(count):
    result = assessed(BOX, np.full((count, 2), 0.1), set='clustered', theta=0.0)
    assert allowance(BOX, result.keep_out, FAN) == pytest.approx(FAN @ [0.1, 0.1], abs=PROMISE)


def test_the_papers_inner_program_is_divided_by_beta():
    samples = np.column_stack([np.linspace(-0.2, 0.3, 20), np.zeros(20)])
    reach = worst_case_reach(BOX, Safety(), np.array([1.0, 0.0]), samples, 0.001)
    assert reach == pytest.approx(0.3 + 0.001 / 0.05, abs=SOLVER)


@pytest.mark.parametrize('seed', range(40))
def test_random_scenes_give_tight_well_formed_polygons_inside_the_worst_case(seed):
    random = np.random.default_rng(seed)

    def polygon(size):
        points = unit(random.uniform(0, 7, random.choice([3, 5, 30]))) * size
        points = points * [1, random.choice([1, 0.05])] @ rotation(random.uniform(0, 7))
        return tuple(points[ConvexHull(points).vertices].ravel())

    size = random.choice([0.05, 0.5, 8.0])
    obstacle = Obstacle('o', (5.0, -7.0), polygon(random.choice([0.3, 20])), support=polygon(size))
    samples, theta = displacements(obstacle, random.choice([1, 12, 60]), seed), 0.01 * size
    result = assessed(obstacle, samples, theta=theta)
    for keep_out in (result.keep_out, result.worst_case):
        normals, corners = keep_out.normals, keep_out.corners()
        assert cross(normals, np.roll(normals, -1, axis=0)).min() > 1e-5
        assert cross(normals, corners - np.roll(corners, 1, axis=0)).min() > 0
    assert result.worst_case.clearance(result.keep_out.corners()).max() <= 1e-9
    excess = allowance(obstacle, result.worst_case, FAN)
    excess -= (FAN @ obstacle.support_corners.T).max(axis=1)
    assert excess.min() >= -1e-9 and excess.max() <= PROMISE
    for direction in unit(random.uniform(0, 7, (2, 1))):
        expected = worst_case_reach(obstacle, Safety(), direction[0], samples, theta)
        assert -SOLVER <= allowance(obstacle, result.keep_out, direction)[0] - expected <= PROMISE


def test_a_large_unbounded_ball_is_within_a_centimetre_in_every_direction():
    obstacle = Obstacle('o', (0.0, 0.0), radius=15.0)
    samples = np.random.default_rng(2).normal(0, [4.0, 0.1], (200, 2))
    keep_out = assessed(obstacle, samples, theta=0.1).keep_out
    expected = np.sort(FAN @ samples.T)[:, -10:].mean(axis=1) + 0.1 / 0.05
    excess = allowance(obstacle, keep_out, FAN) - expected
    assert excess.min() >= -1e-9 and excess.max() <= PROMISE


@pytest.mark.parametrize('theta', [0.001, 0.012, 'auto'])
@pytest.mark.parametrize('chosen', SAFETY_SETS)
def test_each_face_of_the_worst_case_has_a_parallel_face_no_further_out(chosen, theta):
    result = assessed(BOX, displacements(BOX, 400) / 2, set=chosen, theta=theta)
    alike = result.worst_case.normals @ result.keep_out.normals.T
    assert alike.max(axis=1) == pytest.approx(1, abs=1e-12)
    assert (result.keep_out.offsets[alike.argmax(axis=1)] <= result.worst_case.offsets + 1e-9).all()
    assert len(result.keep_out.offsets) <= 64


@pytest.mark.parametrize('count', [20, 600])
@pytest.mark.parametrize('chosen', SAFETY_SETS)
def test_the_reported_radius_reproduces_an_auto_keep_out(chosen, count):
    samples = displacements(BOX, count) / 2
    auto = assessed(BOX, samples, set=chosen)
    fixed = assessed(BOX, samples, set=chosen, theta=auto.theta)
    expected = allowance(BOX, auto.keep_out, FAN)
    assert allowance(BOX, fixed.keep_out, FAN) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize('chosen', SAFETY_SETS)
def test_no_samples_give_the_worst_case(chosen):
    result = assessed(BOX, np.empty((0, 2)), set=chosen, theta=0.001)
    assert np.array_equal(result.keep_out.offsets, result.worst_case.offsets)
    assert (result.samples, result.effective_samples) == (0, 0)
    assert np.isfinite(result.theta)


@pytest.mark.parametrize(
    ('count', 'keys'), [(0, {'theta': 0.01}), (9, {}), (9, {'set': 'robust', 'theta': 0.01})]
)
def test_what_needs_a_support_asks_for_one(count, keys):
    with pytest.raises(InputError, match=r'box\.support'):
        assessed(OBSTACLES['unbounded'], displacements(BOX, count), **keys)


def test_the_support_grows_to_hold_an_outlier_until_the_window_forgets_it():
    samples = np.vstack([[2.0, 0.0], displacements(BOX, 50)])
    east = np.array([[1.0, 0.0]])
    whole, recent = (assessed(BOX, samples, theta=0.001, window=size) for size in (0, 50))
    assert allowance(BOX, whole.worst_case, east) == pytest.approx(2.0)
    assert allowance(BOX, recent.worst_case, east) == pytest.approx(0.45)
    assert (recent.samples, recent.skipped, whole.skipped) == (51, 1, 0)
    alone = assessed(BOX, samples[1:], theta=0.001)
    assert np.array_equal(recent.keep_out.offsets, alone.keep_out.offsets)


def test_a_far_frame_gives_the_same_polygon():
    far, samples = replace(BOX, center=(6e5, 5.9e6)), displacements(BOX, 300)
    near = allowance(BOX, assessed(BOX, samples).keep_out, FAN)
    assert allowance(far, assessed(far, samples).keep_out, FAN) == pytest.approx(near, abs=1e-6)


@pytest.mark.parametrize('chosen', ['wasserstein', 'inner'])
def test_a_point_robot_and_a_point_obstacle_still_give_a_polygon(chosen):
    evidence = Evidence(Obstacle('dot', (1.0, 2.0), radius=0.0), np.array([[1.0, 2.0]]))
    keep_out = assess(evidence, Safety(chosen, theta=0.0, min_distance=0.0), 0.0).keep_out
    assert np.abs(keep_out.corners() - [1.0, 2.0]).max() < 1e-4
    assert keep_out.clearance(np.array([1.0, 2.0])) < 0


@pytest.mark.parametrize('name', OBSTACLES)
def test_the_footprint_hugs_the_grown_obstacle_with_few_faces(name):
    obstacle = OBSTACLES[name]
    corners = footprint(obstacle, Safety(), RADIUS).corners() - obstacle.center
    gaps = signed_distance(corners, obstacle.corners) - (obstacle.radius or 0.0) - CLEARANCE
    assert gaps.min() >= 0 and gaps.max() <= PROMISE
    assert 16 <= len(corners) <= 24
