"""Copy a user's policy together with its env, so that the copies refer to each other alone.

The user's own functions, classes and modules are copied by value, with their global variables.
"""

import contextlib
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from baselines.evaluation.copying import Copier
from baselines.evaluation.models import is_model
from baselines.interface import Policy
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.wrappers.users_code import KNOWN_PACKAGES

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


class PolicyCopier(Copier):
    """Each copy is a pair of the policy and the env."""

    def __init__(self, policy: object, env: object, without: tuple[str, ...] = ()) -> None:
        self.policy = policy
        super().__init__(env, without)

    def root(self) -> object:
        return self.policy, self._env

    def shares(self, item: object) -> bool:
        return issubclass(type(item), AnyWorld) or is_model(item)

    def reducer_override(self, item: Any) -> Any:
        if type(item) is np.ndarray:
            return _reduce_view(item)
        if isinstance(item, Policy):
            return object.__new__, (type(item),), item.__getstate__(), None, None, _resume
        if isinstance(item, types.ModuleType) and _is_users(item):
            return self._reduce_module(item)
        if not isinstance(item, type | types.FunctionType):
            return super().reducer_override(item)
        with _by_value(sys.modules.get(item.__module__)):
            recipe = super().reducer_override(item)
        return _as_new_class(recipe) if isinstance(item, type) else recipe

    def _reduce_module(self, module: types.ModuleType) -> Any:
        """Its attributes must be the very globals that the copies of its functions get."""
        own_globals = self.globals_ref.setdefault(id(vars(module)), {})
        values = {name: value for name, value in vars(module).items() if not name.startswith("__")}
        return _Module, (own_globals,), values

    def refusal(self, error: Exception) -> InputError:
        if self.stuck_layer() is not None:
            return super().refusal(error)
        return InputError(
            f"the policy cannot be copied for each run ({error}). Make a new one for "
            "each with baselines.per_run, or use baselines.batched if it keeps no memory"
        )


class _PolicyAlone(PolicyCopier):
    def root(self) -> object:
        return self.policy


def refers_to(policy: object, env: object) -> bool:
    return bool(_PolicyAlone(policy, env).reached)


class _Module:
    def __init__(self, own_globals: dict[str, object]) -> None:
        self.__dict__ = own_globals


def _is_users(module: object) -> bool:
    """Whether it comes from a Python file that is not installed."""
    own = getattr(module, "__dict__", {})
    package = str(own.get("__name__")).partition(".")[0]
    if package in KNOWN_PACKAGES or package in sys.stdlib_module_names:
        return False
    file = Path(own.get("__file__") or "")
    return file.suffix == ".py" and not _INSTALL_FOLDERS & set(file.parts)


@contextlib.contextmanager
def _by_value(module: types.ModuleType | None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        if module and _is_users(module) and module.__name__ not in registered:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _as_new_class(recipe: Any) -> Any:
    """By its tracking id, cloudpickle would find the user's own class, and overwrite it."""
    if recipe is NotImplemented or len(recipe) == 2:  # it is pickled by reference
        return recipe
    create, (*arguments, _tracking_id, extra), *rest = recipe
    return create, (*arguments, None, extra), *rest


def _resume(policy: Policy, state: dict[str, Any]) -> None:
    """A copy of one of our policies keeps its memory, and makes random choices of its own."""
    vars(policy).update(state)
    policy.seed(np.random.randint(2**31))
    policy._memory = state["_memory"]


def _reduce_view(array: np.ndarray) -> Any:
    """A slice of a table must go on showing the table."""
    table = array.base
    if type(table) is not np.ndarray or not table.flags.carray or array.dtype.hasobject:
        return NotImplemented
    offset = array.__array_interface__["data"][0] - table.__array_interface__["data"][0]
    return np.ndarray, (array.shape, array.dtype, table, offset, array.strides)
