"""tau-ctrl's MPPI on a batch of unicycles with the base's limits and lag."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from tau_ctrl import MPPI

from benchmark.rivals.rival import Motion, response
from drmpc_nav.scenario import Scenario


class Sampling(NamedTuple):
    """The settings of the search."""

    samples: int
    horizon: int  # ticks
    temperature: float
    push_noise: float  # as a share of the push that gives full acceleration
    turn_noise: float  # rad/s
    smoothing: float  # the noise's correlation from tick to tick
    speeds: tuple[float, float]  # the least and the most, as shares of the base's top speed


class Rollouts(NamedTuple):
    """Each array has a row for each tick ahead, and a column for each sample."""

    x: np.ndarray
    y: np.ndarray
    cos: np.ndarray
    sin: np.ndarray
    speed: np.ndarray
    turn_rate: np.ndarray


class Sampler:
    """Is both the environment that MPPI branches from and its vectorised one.

    An action is a push on the speed and a turn rate, each in units of its noise. A whole rollout's
    cost is given at its last step, which sums to the same and lets numpy take all steps at once.
    """

    def __init__(
        self, scenario: Scenario, settings: Sampling, cost: Callable[[Rollouts], np.ndarray]
    ) -> None:
        robot, lag = scenario.robot, scenario.sim.lag
        self._dt, self._lag, self._cost = scenario.dt, lag, cost
        self._gain = robot.max_accel * scenario.dt
        self._speeds = [share * robot.max_speed for share in settings.speeds]
        push = robot.max_accel * (scenario.dt + lag)
        self._units = np.array([settings.push_noise * push, settings.turn_noise], np.float32)
        most = np.array([push, robot.max_turn_rate], np.float32) / self._units
        self.action_space = Box(-most, most)
        self._actions = np.zeros((settings.horizon, settings.samples, 2), np.float32)
        self._motion, self._steps = Motion(np.zeros(2), 0.0, 0.0, 0.0), 0
        self._nothing, self._never = np.zeros(settings.samples), np.zeros(settings.samples, bool)
        self._mppi = MPPI(
            self,
            horizon=settings.horizon,
            n_samples=settings.samples,
            temperature=settings.temperature,
            noise_beta=settings.smoothing,
            vector_env_fn=lambda _: self,
            device='cpu',
            seed=scenario.seed,
        )

    def twist(self, motion: Motion) -> tuple[float, float]:
        """Improve the plan once, and return its first speed and turn rate."""
        self._motion = motion
        push, turn = self._mppi.predict(None)[0] * self._units
        return float(np.clip(motion.speed + push, *self._speeds)), float(turn)

    def get_state(self) -> Motion:
        """Return the state from which all rollouts start."""
        return self._motion

    def set_state(self, state: Motion | Sequence[Motion]) -> None:
        """Do nothing, for rollouts leave that state as it is."""

    def reset(self) -> None:
        """Begin a batch of rollouts."""
        self._steps = 0

    def step(self, actions: np.ndarray) -> tuple[Any, ...]:
        """Take one action for each sample, as a Gymnasium vector environment does."""
        self._actions[self._steps] = actions
        self._steps += 1
        ended = self._steps == len(self._actions)
        rewards = -self._cost(self._roll_out()) if ended else self._nothing
        return None, rewards, self._never, self._never, {}

    def _roll_out(self) -> Rollouts:
        start, dt, (low, high) = self._motion, self._dt, self._speeds
        pushes, asked = (self._actions[..., each] * self._units[each] for each in range(2))
        share = response(dt, self._lag)
        speeds, rates = np.empty((2, len(pushes) + 1, pushes.shape[1]), np.float32)
        speeds[0], rates[0] = start.speed, start.turn_rate
        for tick, push in enumerate(pushes):
            speed, rate = speeds[tick], rates[tick]
            gain = share * (np.minimum(np.maximum(speed + push, low), high) - speed)
            speeds[tick + 1] = speed + np.minimum(np.maximum(gain, -self._gain), self._gain)
            rates[tick + 1] = rate + share * (asked[tick] - rate)
        turns = asked * dt - self._lag * np.diff(rates, axis=0)
        yaws = float(start.yaw) + turns.cumsum(axis=0)
        lengths, midway = (speeds[1:] + speeds[:-1]) * (dt / 2), yaws - turns / 2
        x = float(start.position[0]) + (lengths * np.cos(midway)).cumsum(axis=0)
        y = float(start.position[1]) + (lengths * np.sin(midway)).cumsum(axis=0)
        return Rollouts(x, y, np.cos(yaws), np.sin(yaws), speeds[1:], rates[1:])
