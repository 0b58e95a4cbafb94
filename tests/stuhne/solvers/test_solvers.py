import numpy as np
import pytest
from scipy import sparse

import stuhne
from stuhne.kernels.arithmetic import largest
from stuhne.operators.differences import difference_matrix
from stuhne.solvers.direct import PinnedSolver
from stuhne.solvers.probing import probe


def test_the_direct_solver_is_exact_in_many_parts_and_without_symmetry():
    mesh, rng = stuhne.icosahedral_mesh(5), np.random.default_rng(0)
    difference = difference_matrix(mesh.edges.links, len(mesh))
    weights = sparse.diags_array(rng.uniform(1, 2, difference.shape[0]))
    matrix = (difference + 0.1 * abs(difference)).T @ weights @ difference
    exact = rng.normal(size=len(mesh))
    solver = PinnedSolver(matrix + sparse.eye_array(len(mesh)), pinned=7)
    exact[7] = 0
    assert solver.solve(matrix @ exact + exact) == pytest.approx(exact, abs=1e-10)
    assert np.count_nonzero(np.diff(solver._bounds)) >= 4


def test_probing_recovers_a_matrix():
    rng = np.random.default_rng(0)
    pattern = sparse.random_array((200, 200), density=0.02, rng=rng) + sparse.eye_array(200)
    matrix, found = (pattern + 2 * pattern.T).tocsr(), np.zeros((200, 200, 4))

    def multiply(x, product):
        product[:] = matrix @ x

    for rows, columns, entries in probe(multiply, matrix, np.ones((200, 4), dtype=bool)):
        found[rows, columns] = entries
    assert np.array_equal(found[..., 2], matrix.toarray())


def test_the_largest_entry_does_not_overlook_nan():
    field = np.ones((1000, 8))
    field[400, 5] = -3
    assert largest(field, np.arange(8.0)) == 15
    field[10, 0] = np.nan
    assert np.isnan(largest(field, np.ones(8)))
