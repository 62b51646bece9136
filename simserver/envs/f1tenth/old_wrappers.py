"""The wrappers of OpenAI Gym that programs for f1tenth_gym's main branch use."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from simserver.envs.f1tenth.old_gym import (
    ActionWrapper,
    ObservationWrapper,
    RewardWrapper,
    TimeLimit,
    Wrapper,
)

__all__ = [
    "ClipAction",
    "FilterObservation",
    "FlattenObservation",
    "FrameStack",
    "RecordEpisodeStatistics",
    "RescaleAction",
    "TimeLimit",
    "TransformObservation",
    "TransformReward",
]


class ClipAction(ActionWrapper):
    """It clips each action to the action space."""

    def action(self, action: ArrayLike) -> Any:
        return np.clip(action, self.action_space.low, self.action_space.high)


class RescaleAction(ActionWrapper):
    """It maps actions from `min_action`…`max_action` to the action space of `env`."""

    def __init__(self, env: Any, min_action: Any, max_action: Any) -> None:
        super().__init__(env)
        inner = env.action_space
        self.action_space = spaces.Box(min_action, max_action, inner.shape, inner.dtype)

    def action(self, action: ArrayLike) -> Any:
        outer, inner = self.action_space, self.env.action_space
        share = np.clip((action - outer.low) / (outer.high - outer.low), 0, 1)
        return inner.low + share * (inner.high - inner.low)


class FilterObservation(ObservationWrapper):
    """It keeps only these keys of a dict."""

    def __init__(self, env: Any, filter_keys: Sequence[str] | None = None) -> None:
        super().__init__(env)
        every = env.observation_space
        self.observation_space = spaces.Dict({key: every[key] for key in filter_keys or every})

    def observation(self, observation: Any) -> Any:
        return {key: observation[key] for key in self.observation_space}


class FlattenObservation(ObservationWrapper):
    """It makes each observation one array."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.observation_space = spaces.flatten_space(env.observation_space)

    def observation(self, observation: Any) -> Any:
        return spaces.flatten(self.env.observation_space, observation)


class FrameStack(ObservationWrapper):
    """It stacks the last `num_stack` observations, the oldest first."""

    def __init__(self, env: Any, num_stack: int, lz4_compress: bool = False) -> None:
        super().__init__(env)
        self.frames: deque[Any] = deque(maxlen=num_stack)
        self.num_stack, inner = num_stack, env.observation_space
        low, high = (np.stack([bound] * num_stack) for bound in (inner.low, inner.high))
        self.observation_space = spaces.Box(low, high, dtype=inner.dtype)

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        self.frames.clear()
        return super().reset(*arguments, **keywords)

    def observation(self, observation: Any) -> Any:
        self.frames.extend([observation] * (1 if self.frames else self.num_stack))
        return np.stack(self.frames)


class TransformObservation(ObservationWrapper):
    """It applies `f` to each observation."""

    def __init__(self, env: Any, f: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self.observation = f


class TransformReward(RewardWrapper):
    """It applies `f` to each reward."""

    def __init__(self, env: Any, f: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self.reward = f


class RecordEpisodeStatistics(Wrapper):
    """At an episode's end, `info["episode"]` has its return `r`, steps `l` and wall time `t`."""

    def __init__(self, env: Any, deque_size: int = 100) -> None:
        super().__init__(env)
        self.return_queue: deque[float] = deque(maxlen=deque_size)
        self.length_queue: deque[int] = deque(maxlen=deque_size)
        self._began, self._return, self._length = time.perf_counter(), 0.0, 0

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        self._return, self._length = 0.0, 0
        return self.env.reset(*arguments, **keywords)

    def step(self, action: Any) -> Any:
        obs, reward, done, info = self.env.step(action)
        self._return, self._length = self._return + reward, self._length + 1
        if done:
            elapsed = time.perf_counter() - self._began
            info["episode"] = {"r": self._return, "l": self._length, "t": elapsed}
            self.return_queue.append(self._return)
            self.length_queue.append(self._length)
        return obs, reward, done, info
