"""Damages svmlight files.

A plain-Python reading of the format judges whether each should be refused, and every number of a
result.
"""

import gzip
import math
import re

import scipy.sparse as sp

import svmcore

MAX_INDEX = 2**30 - 2
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
PIECES = [
    *(bytes([byte]) for byte in b" \t\n\r\v\0:#.+-eE_,;09\x1a\xff"),
    *(
        b"",
        b"qid:",
        b" cost:2 ",
        b",3",
        b"nan",
        b"inf",
        b"0x1p3",
        b"e308",
        b"e-324",
        b"e" + b"9" * 30,
        b"0" * 400,
    ),
    *(b"9" * 20, b"1073741822", b"1073741823", b"4294967297", b"9007199254740993", b"\r\n"),
    *(text.encode() for text in ("−", "\xa0", "é", "\ufeff", "٣")),
]


def random_number(generator):
    value = generator.gauss(0, 1) * 10.0 ** generator.choice([0, 0, 5, -20, 23, 307, -310])
    return generator.choice(["{:g}", "{!r}", "{:.16g}", "{:+.25e}", "{:.3f}", "{:.0f}"]).format(
        value
    )


def random_file(generator):
    lines = []
    for _ in range(generator.randint(1, 5)):
        indices = generator.sample(range(generator.choice([9, MAX_INDEX])), generator.randint(0, 6))
        pairs = [f"{index}:{random_number(generator)}" for index in indices]
        lines.append(" ".join([random_number(generator), *pairs]))
    content = "\n".join(lines).encode()
    for _ in range(generator.choice([0, 1, 1, 2, 8])):
        place = generator.randint(0, len(content))
        piece = generator.choice([*PIECES, generator.randbytes(2), content[place // 2 : place]])
        content = content[:place] + piece + content[place + generator.randint(0, 2) :]
    return content


def finite(word):
    if not NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise ValueError(word)
    return float(word)


def reference_row(words):
    """The labels, the weight and the sorted entries."""
    labels = "" if ":" in words[0] else words.pop(0)
    while labels.endswith(","):
        labels += words.pop(0)
    weight, entries = 1.0, {}
    for key, value in (word.split(":") for word in words):
        if key == "cost":
            weight = finite(value)
        elif key not in ("qid", "sid"):
            if not key.isdigit() or int(key) > MAX_INDEX or int(key) in entries:
                raise ValueError(key)
            entries[int(key)] = finite(value)
    return list(map(finite, labels.split(",") if labels else [])), weight, sorted(entries.items())


def reference_rows(text):
    """None if the text is not svmlight."""
    lines = (line.partition("#")[0].split() for line in re.split("[\r\n]", text))
    try:
        rows = [reference_row(words) for words in lines if words]
    except (ValueError, IndexError):
        return None
    if all(len(labels) < 2 for labels, *_ in rows):
        return rows if rows and all(labels for labels, *_ in rows) else None
    labels = [label for own, *_ in rows for label in own]
    if any(label < 0 or label % 1 or label * len(rows) > 2**27 for label in labels):
        return None
    return [(sorted(set(own)), *rest) for own, *rest in rows]


def read_rows(path):
    try:
        X, y, weights = svmcore.read_data(path, zero_based=True, return_weights=True)
    except ValueError:
        return None
    if not sp.issparse(X):  # no pair was left whole, so it is a table of words
        return None
    labels = [own.nonzero()[0].tolist() if y.ndim == 2 else [own] for own in y]
    entries = list(zip(X.indices.tolist(), X.data.tolist(), strict=True))
    return [
        (own, weights[k], entries[X.indptr[k] : X.indptr[k + 1]]) for k, own in enumerate(labels)
    ]


def check_one(generator, path):
    """Tells whether the input gave a result."""
    content = random_file(generator)
    stored = gzip.compress(content) if generator.random() < 0.05 else content
    damaged = stored is not content and generator.random() < 0.5
    if b":" not in re.sub(rb"#[^\r\n]*", b"", content):
        path = path.with_suffix(".svm")  # only the name can tell labels alone from a table
    path.write_bytes(stored[: generator.randrange(len(stored))] if damaged else stored)
    rows = read_rows(path)
    if not damaged and re.fullmatch(rb"[\t-\r -~]*", content):  # the reference knows no encodings
        assert rows == reference_rows(content.decode()), content
    return rows is not None
