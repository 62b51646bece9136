"""The core of OpenAI Gym as f1tenth_gym's main branch knows it: a step gives four values."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import Self

from protocol.errors import unknown
from simserver.envs.f1tenth.options import OptionError


class RandomNumberGenerator(np.random.RandomState):
    """Gym's versions differ in which of these two names they have."""

    integers = np.random.RandomState.randint


def np_random(seed: int | None = None) -> tuple[RandomNumberGenerator, int]:
    """A generator and its seed, as `gym.utils.seeding.np_random` gives them."""
    entropy = int(np.random.SeedSequence(seed).entropy)  # type: ignore[arg-type]
    return RandomNumberGenerator(np.random.MT19937(entropy)), entropy


class Env:
    """The base of an environment, as `gym.Env`."""

    metadata: dict[str, Any] = {"render.modes": []}  # noqa: RUF012 (as gym has it)
    reward_range = (-np.inf, np.inf)
    spec: Any = None
    action_space: Any = None
    observation_space: Any = None

    def __class_getitem__(cls, _types: Any) -> type[Self]:
        return cls

    @property
    def unwrapped(self) -> "Env":
        return self

    @cached_property
    def np_random(self) -> RandomNumberGenerator:
        return np_random()[0]

    def seed(self, seed: int | None = None) -> Any:
        self.np_random, used = np_random(seed)
        return [used]

    def render(self, mode: str = "human") -> Any:
        raise NotImplementedError

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


class Wrapper(Env):
    """It passes on to `env` whatever it does not have itself, as `gym.Wrapper`."""

    def __init__(self, env: Any) -> None:
        self.env = env
        for name in ("action_space", "observation_space", "reward_range", "metadata", "spec"):
            if getattr(type(self), name) is getattr(Env, name):  # unless a subclass defines it
                setattr(self, name, getattr(env, name, None))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self.env, name)

    @property
    def unwrapped(self) -> Any:
        return self.env.unwrapped

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        return self.env.reset(*arguments, **keywords)

    def step(self, action: Any) -> Any:
        return self.env.step(action)

    def seed(self, seed: int | None = None) -> Any:
        return self.env.seed(seed) if callable(self.env.seed) else [seed]

    def render(self, mode: str = "human", **keywords: Any) -> Any:
        return self.env.render(mode, **keywords)

    def close(self) -> None:
        self.env.close()


class ObservationWrapper(Wrapper):
    """A subclass defines `observation(obs)`."""

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        return self.observation(self.env.reset(*arguments, **keywords))

    def step(self, action: Any) -> Any:
        obs, *rest = self.env.step(action)
        return self.observation(obs), *rest


class RewardWrapper(Wrapper):
    """A subclass defines `reward(reward)`."""

    def step(self, action: Any) -> Any:
        obs, reward, *rest = self.env.step(action)
        return obs, self.reward(reward), *rest


class ActionWrapper(Wrapper):
    """A subclass defines `action(action)`."""

    def step(self, action: Any) -> Any:
        return self.env.step(self.action(action))


class TimeLimit(Wrapper):
    """It ends an episode after `max_episode_steps` steps."""

    def __init__(self, env: Any, max_episode_steps: int | None = None) -> None:
        super().__init__(env)
        self._max_episode_steps, self._elapsed_steps = max_episode_steps, 0

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        self._elapsed_steps = 0
        return self.env.reset(*arguments, **keywords)

    def step(self, action: Any) -> Any:
        obs, reward, done, info = self.env.step(action)
        self._elapsed_steps += 1
        if self._elapsed_steps >= (self._max_episode_steps or np.inf):
            info["TimeLimit.truncated"], done = not done, True
        return obs, reward, done, info


@dataclass
class EnvSpec:
    id: str
    entry_point: str | Callable[..., Any]
    max_episode_steps: int | None = None
    kwargs: dict[str, Any] = field(default_factory=dict)


registry = {"f110-v0": EnvSpec("f110-v0", "simserver.envs.f1tenth:F110Env")}


def register(
    id: str,
    entry_point: str | Callable[..., Any],
    max_episode_steps: int | None = None,
    kwargs: dict[str, Any] | None = None,
    **_descriptions: Any,
) -> None:
    """Give an environment a name for `make`."""
    registry[id] = EnvSpec(id, entry_point, max_episode_steps, kwargs or {})


def make(id: str, max_episode_steps: int | None = None, **keywords: Any) -> Any:
    """The environment of this name. In "module:name", the module is imported first."""
    module, _, name = id.rpartition(":")
    if module:
        importlib.import_module(module)
    if name not in registry:
        raise OptionError(f"gym.make: {unknown('environment', name, registry)}")
    spec = registry[name]
    build = spec.entry_point
    if isinstance(build, str):
        module, _, attribute = build.partition(":")
        build = getattr(importlib.import_module(module), attribute)
    assert callable(build)
    keywords.pop("disable_env_checker", None)
    env = build(**spec.kwargs | keywords)
    env.unwrapped.spec = spec
    limit = max_episode_steps or spec.max_episode_steps
    return TimeLimit(env, limit) if limit else env
