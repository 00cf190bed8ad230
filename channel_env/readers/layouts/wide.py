"""A table with a column for each channel. It claims whatever no other layout does."""

import operator

import numpy as np

from channel_env.readers import plausible, selection
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import Table, distinct
from channel_env.readers.options import TABLE_OPTIONS, Options
from channel_env.readers.reading import Reading
from channel_env.readers.rows import Body
from channel_env.readers.source import Row


def claims(sheet: Table, options: Options) -> bool:
    return True


def read(sheet: Table, options: Options) -> Reading:
    options.only("a wide table", *TABLE_OPTIONS, "merge")
    heading = sheet.heading(options)
    body = Body(sheet, heading, options)
    others = [k for k in heading.others if k not in heading.where] or heading.others
    kept = [k for k in others if not heading.is_text(k)] or others
    texts = [k for k in others if k not in kept]
    body.notes += [f"Column {heading.title(k)} holds text, and is left out." for k in texts]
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
