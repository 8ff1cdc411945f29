"""What the fuzzers of model files share: sound files to start from, and the judge of a result."""

import contextlib
import pickle
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import svmcore

WIDEST_QUERY = 10**5  # a sound file may describe a model for rows that no test could hold
ATTRIBUTES = ("support_", "n_support_", "dual_coef_", "intercept_", "n_iter_", "probA_", "radii_")

X = np.random.default_rng(0).uniform(0, 2, (16, 3)).round(2)
LABELS = np.array([7, -2, 5, 0])[np.arange(16) % 4]


def saved_bytes(model, format):
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model"), format)
        return Path(folder, "model").read_bytes()


def damage_bytes(generator, content, pieces=(b"",)):
    """Flips a bit, cuts the end off, or puts a piece, noise or a repeat in place of a few bytes."""
    place = generator.randrange(len(content) + 1)
    head, tail = content[:place], content[place:]
    if tail and generator.random() < 0.3:
        return head + bytes([tail[0] ^ 1 << generator.randrange(8)]) + tail[1:]
    if generator.random() < 0.1:
        return head
    piece = generator.choice([*pieces, generator.randbytes(4), b"\xff" * 4, head[-40:]])
    return head + piece + tail[generator.choice([0, 1, len(piece)]) :]


def opens_and_works(path, **options):
    """False for a file that is refused. A model that loads must serve every ordinary use."""
    try:
        model = svmcore.load(path, **options)
    except ValueError as error:
        assert str(path) in str(error)
        return False
    repr(model), str(model.report_)
    copy = pickle.loads(pickle.dumps(model))
    assert type(svmcore.load(_saved_again(model, path))) is type(model)
    if model.n_features_in_ > WIDEST_QUERY:
        return True
    for name in (*ATTRIBUTES, "coef_"):
        with contextlib.suppress(ValueError):  # the values may overflow
            getattr(copy, name, None)
    rows = np.ones((70, model.n_features_in_))  # enough for the votes to be estimated first
    for method in ("predict", "decision_function", "predict_proba"):
        for query in (rows, sp.csr_matrix(rows[:2])) if hasattr(model, method) else ():
            with contextlib.suppress(ValueError):
                assert len(getattr(model, method)(query)) == query.shape[0]
    return True


def _saved_again(model, path):
    again = path.with_name("again")
    model.save(again)
    return again
