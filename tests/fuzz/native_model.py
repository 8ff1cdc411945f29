"""Damages native model files. Most get valid checksums, so that the damage reaches the parser."""

import functools
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from models import LABELS, X, damage_bytes, opens_and_works, saved_bytes
from numpy.lib import format as npy

import svmcore
from svmcore._fit import MODELS

RELEASED = Path(__file__).parents[1] / "fixtures" / "released"
VALUES = [
    *(None, True, False, 0, 1, 2, -1, 1000, 2**30 - 1, 2**31, 10**30, 10**400, 0.5, -1e308, 1e-320),
    *("", "x", "\ud800", "ovo", "tree", "sphere", "precomputed", "linear", "bspline", "callable"),
    *("ecoc", "three_way", "all_together", "gaussian_sum", "chi2", "cosine", *MODELS),
    *([], [[]], [1, 2], ["a", "b", "c"], [None], {}, {"a": 1}, {"float": "nan"}, {"float": "inf"}),
    *({"tuple": [1]}, {"tuple": []}, {"dict": [[1, 2]]}, {"bytes": "00"}, {"Decimal": "sNaN"}),
    *({"datetime64": "NaT"}, {"date": "2020-01-01"}, {"BSpline": [3, 1]}, {"RandomState": [0] * 5}),
]
NUMBERS = [0, 1, 2, -1, 127, 1000, 2**30, 2**31 - 1, 2**40, -(2**62), 1e308, 1e-320, np.nan]
TYPES = [
    "?",
    "i1",
    "u1",
    "i4",
    "u4",
    "i8",
    "u8",
    ">i4",
    "f2",
    "f4",
    "f8",
    ">f8",
    "g",
    "U3",
    "m8[s]",
]
SHAPES = [(), (0,), (10**12, 0), (0, 10**12), (10**8, 0), (2**40,), (-1,), (0,) * 70, (2**64, 0)]


@functools.cache
def sound_files():
    """Each as a dict of its members."""
    table = pd.DataFrame({"size": X[:, 0], "kind": list("abcd") * 4, "share": ["5%", "7%"] * 8})
    models = [Model().fit(X, LABELS) for Model in MODELS.values()]
    models += [
        svmcore.SVC(multi_class=scheme, probability=True).fit(X, LABELS, LABELS != 5)
        for scheme in ("ovo", "ovr", "dag", "ecoc", "tree")
    ]
    models += [
        svmcore.SVC(kernel="linear", standardize=True).fit(sp.csr_matrix(X), LABELS.astype(object)),
        svmcore.SVR(kernel=svmcore.kernels.GaussianSum([1, 2], [3, 4])).fit(X, X),
        svmcore.fit(table, LABELS),
    ]
    contents = [saved_bytes(model, "svmcore") for model in models]
    contents += [path.read_bytes() for path in sorted(RELEASED.glob("*/*.svm"))]
    archives = [zipfile.ZipFile(io.BytesIO(content)) for content in contents]
    return [{name: own.read(name) for name in own.namelist()} for own in archives]


def damage_value(generator, value, other):
    """`other` is what a different file holds in the same place, or None."""
    if not (isinstance(value, dict | list) and value) or generator.random() < 0.1:
        return other if generator.random() < 0.3 else generator.choice(VALUES)
    key = generator.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if generator.random() < 0.1:
        del value[key]
    else:
        inner = other.get(key) if isinstance(other, dict) else None
        value[key] = damage_value(generator, value[key], inner)
    return value


def damage_array(generator, content):
    array, stream = np.load(io.BytesIO(content)), io.BytesIO()
    action = generator.random()
    if action < 0.15:  # a header that promises any shape
        header = {"descr": array.dtype.str, "fortran_order": False}
        npy.write_array_header_1_0(stream, {**header, "shape": generator.choice(SHAPES)})
        return stream.getvalue()
    if action < 0.55 and array.size:
        number = np.array(generator.choice(NUMBERS)).astype(array.dtype)
        array.flat[generator.randrange(array.size)] = number
    elif action < 0.75 and array.dtype.kind in "biuf":
        array = array.astype(generator.choice(TYPES))
    elif array.ndim:
        parts = [array[1:], array[:0], array[:1], array[::-1], array[None], array.T, array[..., 1:]]
        array = generator.choice([*parts, array.ravel(), np.concatenate([array, array])])
    np.save(stream, array.copy())
    return stream.getvalue()


def damage_members(generator, members):
    other, action = generator.choice(sound_files()), generator.random()
    name = generator.choice([name for name in members if name != "model.json"])
    document = json.loads(members["model.json"])
    if action < 0.4:
        document = damage_value(generator, document, json.loads(other["model.json"]))
    elif action < 0.85:
        members[name] = damage_array(generator, members[name])
    elif action < 0.95:  # a part of another model
        name = generator.choice([name for name in other if name != "model.json"])
        members[name] = other[name]
        document["arrays"].append(name.removesuffix(".npy"))
    else:
        document["arrays"].remove(name.removesuffix(".npy"))
    members["model.json"] = json.dumps(document).encode()


def check_one(generator, path):
    members = dict(generator.choice(sound_files()))
    for _ in range(generator.choice([0, 1, 1, 1, 1, 2, 2, 5])):
        try:
            damage_members(generator, members)
        except (ValueError, TypeError, LookupError, AttributeError, MemoryError, OverflowError):
            break  # earlier damage left nothing that can be damaged in this way
    if generator.random() < 0.15:
        name = generator.choice(list(members))
        members[name] = damage_bytes(generator, members[name], [b"[" * 10**5, b"-", b"9" * 9])
    stream = io.BytesIO()
    packing = generator.choice(
        [zipfile.ZIP_STORED] * 20 + [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2]
    )
    with zipfile.ZipFile(stream, "w", packing) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    whole = stream.getvalue()
    path.write_bytes(damage_bytes(generator, whole) if generator.random() < 0.15 else whole)
    return opens_and_works(path)
