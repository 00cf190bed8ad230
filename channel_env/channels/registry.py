"""Find the models in this folder, and pick one by an env's arguments."""

import importlib
import pkgutil
from collections.abc import Mapping

from channel_env import channels, checks
from channel_env.channels.infinite import InfiniteChannels
from channel_env.channels.markov import MarkovChannels
from channel_env.channels.model import ChannelModel, SlotChannels
from channel_env.checks import InputError


def _discover() -> dict[str, type[ChannelModel]]:
    unlisted = (ChannelModel, SlotChannels, MarkovChannels, InfiniteChannels)
    models = {}
    for file in pkgutil.iter_modules(channels.__path__, f"{channels.__name__}."):
        for item in vars(importlib.import_module(file.name)).values():
            if isinstance(item, type) and issubclass(item, ChannelModel) and item not in unlisted:
                models[item.argument] = item
    return models


MODELS = _discover()  # by the argument that selects each. With none, the channels are the paper's
ARGUMENTS = tuple(
    dict.fromkeys(name for model in MODELS.values() for name in (*model.options, model.argument))
)


def names_of(model: type[ChannelModel]) -> tuple[str, ...]:
    """All the env arguments that a model takes."""
    return (model.argument, *model.options)


def model_for(given: Mapping[str, object]) -> type[ChannelModel]:
    """The model that these arguments select. It must take them all."""
    is_infinite = checks.is_infinite(given.get("n_channels"))
    papers_model = InfiniteChannels if is_infinite else MarkovChannels
    others = given.keys() - names_of(papers_model)
    selected = (model for model in MODELS.values() if others.intersection(names_of(model)))
    model = next(selected, papers_model)
    for name in given:
        if name not in names_of(model):
            raise InputError(f"{model.argument} and {name} exclude each other: give one")
    return model
