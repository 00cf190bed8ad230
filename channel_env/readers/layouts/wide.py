"""A table with a column for each channel. It claims whatever no other layout does."""

import dataclasses
import operator

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import plausible, selection
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import Heading, Table, distinct
from channel_env.readers.options import AS_DATAFRAME, TABLE_OPTIONS, Options
from channel_env.readers.reading import Reading
from channel_env.readers.rows import Body
from channel_env.readers.source import Row


def claims(sheet: Table, options: Options) -> bool:
    return True


def read(sheet: Table, options: Options) -> Reading:
    options.only("a wide table", *TABLE_OPTIONS, "merge")
    heading = _with_channels_named_like_times(sheet.heading(options), options.threshold)
    if not heading.others:
        raise InputError("it has times, but no column of samples: name the channels with channels=")
    body = Body(sheet, heading, options)
    kept, texts = _channels_and_texts(heading, options)
    body.notes += _on_texts(heading, texts)
    names = distinct([heading.titles[k] or f"channel{place}" for place, k in enumerate(kept)])
    picked = selection.pick(options.channels, names)
    first = np.transpose([heading.numbers(k) for k in kept[: plausible.CHECKED_COLUMNS]])
    body.notes += plausible.check(first, names, picked, options, list(map(heading.key, kept)))
    names = [names[place] for place in picked]
    columns = [kept[place] for place in picked]
    take = operator.itemgetter(*columns) if len(columns) > 1 else lambda row: (row[columns[0]],)
    classifier = Classifier(options, names)
    blocks = []
    for rows in body:

        def place(row: int, column: int, rows: list[Row] = rows) -> str:
            return f"line {rows[row].line}, column {names[column]!r}"

        blocks.append(classifier.read([take(row.cells) for row in rows], place))
    classifier.finish()
    samples = np.concatenate(blocks)
    clues = body.clues(columns, texts)
    clues.by_columns = True
    return Reading("a wide table", samples, names, body.stamps(), classifier, body.notes, clues)


def _with_channels_named_like_times(heading: Heading, threshold: float | None) -> Heading:
    """A column such as "airtime" was set aside as a second time, but here it may be a channel."""
    channels = {k for k in heading.indices if heading.may_be_a_channel(k, threshold)}
    others = sorted([*heading.others, *channels])
    indices = sorted(set(heading.indices) - channels)
    return dataclasses.replace(heading, others=others, indices=indices)


def _channels_and_texts(heading: Heading, options: Options) -> tuple[list[int], list[int]]:
    others = [k for k in heading.others if k not in heading.where] or heading.others
    unnamed = (k for k in others if heading.titles[k].casefold() not in options.channel_names)
    texts = set(filter(heading.is_text, unnamed))
    if len(texts) == len(others):  # reading them will name the first cell that is no sample
        return others, []
    return [k for k in others if k not in texts], sorted(texts)


def _on_texts(heading: Heading, texts: list[int]) -> list[str]:
    notes = [f"Column {heading.title(k)} holds text, and is left out." for k in texts]
    if texts and not heading.time_columns:
        notes.append(
            f"No times were found, so each row is taken as the next sample. {AS_DATAFRAME}."
        )
    return notes
