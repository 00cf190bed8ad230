"""A table with a column for each channel. It claims whatever no other layout does."""

import operator

import numpy as np

from channel_env.recordings import plausible, selection
from channel_env.recordings.classifier import Classifier
from channel_env.recordings.columns import distinct, read_heading
from channel_env.recordings.options import TABLE_OPTIONS, Options
from channel_env.recordings.reading import Reading
from channel_env.recordings.rows import Body
from channel_env.recordings.source import Row, Sheet


def claims(sheet: Sheet, options: Options) -> bool:
    return True


def read(sheet: Sheet, options: Options) -> Reading:
    options.only("a wide table", *TABLE_OPTIONS, "merge")
    heading = read_heading(sheet.head, options)
    body = Body(sheet, heading, options)
    others = [k for k in heading.others if k not in heading.where] or heading.others
    kept = [k for k in others if not heading.is_text(k)] or others
    texts = [k for k in others if k not in kept]
    body.notes += [f"Column {heading.title(k)} holds text, and is left out." for k in texts]
    names = distinct([heading.titles[k] or f"channel{place}" for place, k in enumerate(kept)])
    picked = selection.pick(options.channels, names)
    first = np.transpose([heading.numbers(k) for k in kept[: plausible.CHECKED_COLUMNS]])
    body.notes += plausible.check(first, names, picked, options, list(map(heading.key, kept)))
    names, columns = [names[place] for place in picked], [kept[place] for place in picked]
    take = operator.itemgetter(*columns) if len(columns) > 1 else lambda row: (row[columns[0]],)
    classifier, blocks = Classifier(options, names), []
    for rows in body:

        def place(row: int, column: int, rows: list[Row] = rows) -> str:
            return f"line {rows[row].line}, column {names[column]!r}"

        blocks.append(classifier.read([take(row.cells) for row in rows], place))
    classifier.finish()
    samples, clues = np.concatenate(blocks), body.clues(columns, texts)
    clues.by_columns = True
    return Reading("a wide table", samples, names, body.stamps(), classifier, body.notes, clues)
