"""Copying and pickling an environment in mid-episode."""

from typing import Any

from gymnasium.utils import EzPickle


class WholeState(EzPickle):
    """A copy has the whole state, and goes on exactly as the original does."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "race" in state:
            vars(self).update(state)
        else:  # the first release pickled only the arguments
            super().__setstate__(state)
