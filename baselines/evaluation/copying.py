"""Copy an env with its wrappers and all that they have learnt, and leave the original alone.

`deepcopy` will not do. It shares a wrapper's closures with the original, it loses the inside of
Stable-Baselines3's wrappers, and it cannot reach an env in a worker process.
"""

import functools
import inspect
import io
import pickle
import types
from typing import Any

import cloudpickle
import gymnasium as gym

from baselines.evaluation import seeding
from baselines.evaluation.errors import cannot_measure
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.wrappers.layers import in_workers, inside, layers, role, worker_call

# What built a vector env's members, and Stable-Baselines3's list of a wrapper's methods.
_NOT_COPIED = ("env_fns", "class_attributes")


class _LayerPickler(cloudpickle.Pickler):
    """Recorders are left out, so that a copy writes no file, and so are the roles in `without`."""

    def __init__(self, env: Any, without: tuple[str, ...]) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer)
        self._env = env
        self._without = without
        self._layers = {id(layer) for layer in layers(env)}
        self._cells: dict[int, types.CellType] = {}
        self.reached: list[object] = []  # the layers of the env, in the order of pickling

    def reducer_override(self, item: Any) -> Any:
        if id(item) in self._layers:
            self.reached.append(item)
            return _reduce_layer(item, self._without)
        if not isinstance(item, types.FunctionType):
            return super().reducer_override(item)
        try:
            recipe = super().reducer_override(item)
        except NameError:  # from Python 3.14, an annotation may name what is never imported
            recipe = super().reducer_override(_without_annotations(item))
        return recipe if recipe is NotImplemented else self._with_common_cells(recipe, item)

    def _with_common_cells(self, recipe: Any, function: types.FunctionType) -> Any:
        """cloudpickle would give two closures each a copy of a variable that they share."""
        create, (*arguments, _own_cells), *rest = recipe
        originals = function.__closure__ or ()
        cells = tuple(self._cells.setdefault(id(cell), types.CellType()) for cell in originals)
        return create, (*arguments, cells), *rest

    def dumps(self, root: object) -> bytes:
        try:
            self.dump(root)
        except Exception as error:  # a class's own way to be pickled may raise anything
            raise self.refusal(error) from None
        return self._buffer.getvalue()

    def stuck_layer(self) -> object:
        """A wrapper's attributes come after its inside, so the innermost that fails is at fault."""
        return next((layer for layer in self.reached[::-1] if _is_stuck(layer)), None)

    def refusal(self, error: Exception) -> InputError:
        culprit = self.stuck_layer() or self._env
        return cannot_measure(
            f"the env's {type(culprit).__name__} cannot be copied to be measured: {error}"
        )


class Copier(_LayerPickler):
    """Call it with a seed for a copy of `env` in this process, with random numbers of its own."""

    def __init__(self, env: Any, without: tuple[str, ...] = ()) -> None:
        super().__init__(env, without)
        self.shared: dict[int, Any] = {}
        self._random: dict[int, Any] = {}
        self._content = self.dumps(self.root())

    def root(self) -> object:
        """What is copied."""
        return self._env

    def shares(self, item: object) -> bool:
        """Whether all copies may use the original."""
        return issubclass(type(item), type | types.ModuleType | AnyWorld)

    def persistent_id(self, item: object) -> int | None:
        if seeding.draws_numbers(item):
            self._random[id(item)] = item
        elif self.shares(item):
            self.shared[id(item)] = item
        else:
            return None
        return id(item)

    def __call__(self, seed: int) -> Any:
        fresh = seeding.seeded_copies(list(self._random.values()), seed)
        own = self.shared | dict(zip(self._random, fresh, strict=True))

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return own[key]

        try:
            return Unpickler(io.BytesIO(self._content)).load()
        except Exception as error:
            raise self.refusal(error) from None


def _without_annotations(function: types.FunctionType) -> types.FunctionType:
    bare = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    for name in ("__module__", "__defaults__", "__kwdefaults__", "__dict__"):
        setattr(bare, name, getattr(function, name))
    return bare


def _for_another_process(env: gym.Env, without: tuple[str, ...]) -> bytes:
    return _LayerPickler(env, without).dumps(env)


def _is_stuck(layer: Any) -> bool:
    try:
        cloudpickle.dumps([v for k, v in vars(layer).items() if k not in ("env", "venv", "envs")])
    except Exception:
        return role(layer) is None
    return False


def _reduce_layer(layer: Any, without: tuple[str, ...]) -> Any:
    """How to pickle a layer of the env, or else `NotImplemented`."""
    if role(layer) in ("recorder", *without):
        return _same, (inside(layer)[0],)
    if call := worker_call(layer):
        if role(layer) is None:
            raise TypeError("it keeps its envs in other processes, and is of a class of its own")
        found = in_workers(call, functools.partial(_for_another_process, without=without))
        mode = getattr(layer, "autoreset_mode", None)
        return _gather, ([pickle.loads(one) for one in found], mode)
    has_own_way = type(layer).__getstate__ is not object.__getstate__ and "venv" not in vars(layer)
    if has_own_way or not inside(layer):
        return NotImplemented
    state = {name: value for name, value in vars(layer).items() if name not in _NOT_COPIED}
    return object.__new__, (type(layer),), state, None, None, _fill


def _same(env: Any) -> Any:
    return env


def _fill(layer: Any, state: dict[str, Any]) -> None:
    object.__getattribute__(layer, "__dict__").update(state)
    if "venv" in state:
        layer.class_attributes = dict(inspect.getmembers(type(layer)))


def _gather(envs: list[Any], autoreset_mode: Any) -> Any:
    """The vector env that does in this process what one with workers does."""
    makers: list[Any] = [lambda env=env: env for env in envs]
    if autoreset_mode is not None:
        return gym.vector.SyncVectorEnv(makers, autoreset_mode=autoreset_mode)
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)
