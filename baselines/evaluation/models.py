"""Stable-Baselines3's models, and whether an env shows one what it was trained on."""

from typing import Any

from baselines.evaluation.copies import normalises, spaces_of
from baselines.evaluation.request import Request
from baselines.evaluation.rows import as_rows, is_within
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.world import ORDER_MARK


def is_model(item: object) -> bool:
    """Its `predict` takes batches, and keeps each row's memory in `state`."""
    predict = getattr(type(item), "predict", None)
    library = str(getattr(predict, "__module__", "")).partition(".")[0]
    return library in ("stable_baselines3", "sb3_contrib") and "predict" not in vars(item)


def is_recurrent(model: object) -> bool:
    return hasattr(getattr(model, "policy", model), "lstm_actor")


def missing_normaliser(model: Any, request: Request) -> Any:
    """The `VecNormalize` that the model holds from its training, if the env has none."""
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    if normaliser is None or not normaliser.norm_obs or normalises(request.wrapping.env):
        return None
    return normaliser


def check_view(model: Any, request: Request) -> None:
    """A model that was saved and loaded still has its spaces and its last observation."""
    wrapping = request.wrapping
    ordered = getattr(model.action_space, ORDER_MARK, wrapping.ordered)
    if ordered and not wrapping.ordered:
        raise InputError(
            "the model was trained under order_by_belief, which this env lacks: "
            "pass channel_env.order_by_belief(env)"
        )
    if wrapping.ordered and not ordered:
        raise InputError("the model was trained without order_by_belief: pass the env without it")

    if normalises(wrapping.env) or missing_normaliser(model, request) is not None:
        return
    last = getattr(model, "_last_obs", None)
    normalised = getattr(model, "_last_original_obs", None) is not None
    if normalised and not all(is_within(model.observation_space, row) for row in as_rows(last)):
        raise InputError(
            "the model was trained under VecNormalize, which this env lacks: load the statistics "
            "with VecNormalize.load, and pass that env"
        )


def check_space(model: Any, request: Request) -> None:
    env = request.wrapping.env
    plain = request.world.n_users or isinstance(env, AnyWorld)
    shown = request.world.observation_space() if plain else spaces_of(env)[0]
    if model.observation_space != shown:
        raise InputError(
            f"the model was trained on {model.observation_space}, but the env shows {shown}: "
            "pass the env with the wrappers of its training"
        )
