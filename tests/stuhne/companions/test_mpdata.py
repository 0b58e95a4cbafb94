"""MPDATA against an independent implementation."""

import os
import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from oceans import CHECKOUT

from stuhne.companions.averages.mpdata import MARGIN, Mpdata


def test_mpdata_agrees_with_pympdata(tmp_path):
    """Its term for divergent flow is for one dimension, and for fields of one sign."""
    start, psi = np.random.default_rng(0).uniform(0, 0.3, (2, 7, 9))
    swirl = psi - np.roll(psi, 1, axis=0), np.roll(psi, 1, axis=1) - psi
    cases = [
        (start - 0.1 * gauge, swirl, 3, limited, gauge, False)
        for limited, gauge in product([False, True], repeat=2)
    ]
    cases.append((start, (psi - 0.1, 0 * psi), 3, True, False, True))
    (path := tmp_path / "cases").write_bytes(pickle.dumps(cases))
    script = CHECKOUT / "tests" / "support" / "by_pympdata.py"
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # compiling it takes minutes
    subprocess.run([sys.executable, script, path], env=uncompiled, check=True)
    for case, theirs in zip(cases, pickle.loads(path.read_bytes()), strict=True):
        field, courant, steps, limited, gauge, _ = case
        faces = np.array([np.pad(each, MARGIN, "wrap") for each in courant])
        advect = Mpdata(faces.shape[1:], limited)
        for _ in range(steps):
            advect(padded := np.pad(field, MARGIN, "wrap"), faces, gauge)
            field = padded[MARGIN:-MARGIN, MARGIN:-MARGIN]
        assert field == pytest.approx(theirs, abs=1e-13)
