"""The progress bar's estimate of the time left."""

import re

import numpy as np
import pytest

import svmcore
from cases import blobs
from svmcore._training.watching import TimeShare


def test_large_machines_count_for_more_and_come_first():
    share = TimeShare(np.array([100, 700, 200]), tol=1e-3)
    assert [share(done, 1.0) for done in range(4)] == pytest.approx([0, 0.7, 0.9, 1])


def test_a_machine_advances_as_its_violation_falls():
    share = TimeShare(np.array([5000]), tol=1e-3)
    shares = [share(0, violation) for violation in (np.inf, 10, 1, 0.1, 0.01, 0.00101)]
    assert shares[:2] == [0, 0] and (np.diff(shares[1:]) > 0.15).all() and 0.99 < shares[-1] < 1


@pytest.mark.parametrize("model", ["svc", "sphere", "ksvcr", "svr"])
def test_the_bar_shows_the_time_left(model, capsys):
    svmcore.fit(*blobs(), model=model, verbose=True)
    assert re.search(r"100%.* \d\d:\d\d left", capsys.readouterr().err)
