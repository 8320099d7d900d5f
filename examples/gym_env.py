"""A Gymnasium environment: every 15 minutes of a hot day, choose how far to raise a fleet's set points.

It needs `pip install gymnasium`. Run it for a day of random actions: python examples/gym_env.py
"""

from datetime import datetime

import gymnasium as gym
import numpy as np

import testbed

OFFSETS = (None, "2F", "4F", "6F")
STEP_MINUTES = 15
COMFORT_WEIGHT = 2.0
"""What a degree Celsius above no-event costs, in squared kW a home."""


class PeakShavingEnv(gym.Env):
    """The reward falls with the square of the load, which favours a flat day, and with the homes' discomfort."""

    def __init__(self, scenario="heat-wave", homes=100):
        self._scenario, self._homes = scenario, homes
        self._sim = None
        self.action_space = gym.spaces.Discrete(len(OFFSETS))
        # The hour, kW a home, and the outdoor and indoor air in Celsius.
        low, high = np.float32([0, -20, -60, -20]), np.float32([24, 50, 60, 60])
        self.observation_space = gym.spaces.Box(low, high)

    def _observe(self):
        seen = self._sim.observe()
        time = datetime.fromisoformat(seen["time"])
        values = (
            time.hour + time.minute / 60,
            seen["load_kw"] / self._homes,
            seen["outdoor_c"],
            seen["indoor_c"],
        )
        return np.float32(values), seen

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.close()
        houses = int(self.np_random.integers(2**32))
        self._sim = testbed.Simulation(self._scenario, seed=houses, homes=self._homes, set={"timeline": []})
        return self._observe()

    def step(self, action):
        if offset := OFFSETS[action]:
            # An event takes some seconds to arrive, so each outlasts its step until the next takes over.
            self._sim.step(load_control={"duration": f"{STEP_MINUTES + 1}m", "cooling_offset": offset})
        self._sim.advance(60 * STEP_MINUTES)
        observation, seen = self._observe()
        homes = self._sim.table("homes")
        warmer_c = (homes["indoor_c"].to_numpy() - homes["no_event_indoor_c"].to_numpy()).mean()
        reward = -(float(observation[1]) ** 2) - COMFORT_WEIGHT * max(0.0, float(warmer_c))
        return observation, reward, False, self._sim.done, seen

    def close(self):
        if self._sim is not None:
            self._sim.close()
        self._sim = None


if __name__ == "__main__":
    env, total, over = PeakShavingEnv(), 0.0, False
    env.reset(seed=1)
    env.action_space.seed(1)
    while not over:
        _, reward, _, over, _ = env.step(env.action_space.sample())
        total += reward
    env.close()
    print(f"A day of random actions earns {total:,.0f}")
