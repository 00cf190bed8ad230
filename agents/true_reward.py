"""A Stable-Baselines3 callback that logs the true reward per unit of time."""

import collections

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from baselines import Meter

_KEY = "rollout/true_reward_rate"
_OFF_POLICY_STEPS = 2048  # behind a point, as such a rollout may be a single step


class TrueReward(BaseCallback):
    def _on_training_start(self) -> None:
        self._meter = Meter(self.training_env)
        self._steps = 0
        self._time = 0.0
        self._earned = 0.0
        # Lucky episodes take fewer steps, and so end first. Their mean would be a false curve.
        self.model.ep_info_buffer = collections.deque(maxlen=0)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        meter = self._meter
        off_policy = isinstance(self.model, OffPolicyAlgorithm)
        too_early = off_policy and meter.steps - self._steps < _OFF_POLICY_STEPS
        if too_early or meter.time == self._time:
            return
        earned = meter.reward * meter.time
        self.logger.record(_KEY, (earned - self._earned) / (meter.time - self._time))
        self._steps = meter.steps
        self._time = meter.time
        self._earned = earned
        if off_policy:  # which by itself writes only when episodes end
            self.logger.dump(self.model.num_timesteps)
