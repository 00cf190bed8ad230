"""A table with a column for each channel. It claims whatever no other layout does."""

import operator

import numpy as np

from channel_env.recordings import cells, plausible, selection
from channel_env.recordings.columns import distinct, read_heading
from channel_env.recordings.reading import Options, Reading
from channel_env.recordings.rows import Body
from channel_env.recordings.source import Row, Sheet


def claims(sheet: Sheet, options: Options) -> bool:
    return True


def read(sheet: Sheet, options: Options) -> Reading:
    options.refuse("a wide table", "channel_column", "value_column")
    heading = read_heading(sheet.head, options)
    body = Body(sheet, heading, options)
    kept = [k for k in heading.others if not heading.is_text(k)] or heading.others
    texts = (k for k in heading.others if k not in kept)
    body.notes += [f"Column {heading.title(k)} holds text, and is left out." for k in texts]
    names = distinct([heading.titles[k] or f"channel{place}" for place, k in enumerate(kept)])
    picked = selection.pick(options.channels, names)
    plausible.check(np.transpose([heading.numbers(k) for k in kept[:512]]), names, picked, options)
    names, columns = [names[place] for place in picked], [kept[place] for place in picked]
    take = operator.itemgetter(*columns) if len(columns) > 1 else lambda row: (row[columns[0]],)
    classifier, blocks = cells.Classifier(options, names), []
    for rows in body:

        def place(row: int, column: int, rows: list[Row] = rows) -> str:
            return f"line {rows[row].line}, column {names[column]!r}"

        blocks.append(classifier.read([take(row.cells) for row in rows], place))
    classifier.finish()
    samples, stamps = np.concatenate(blocks), body.stamps()
    return Reading("a wide table", samples, names, stamps, classifier.good, body.notes)
