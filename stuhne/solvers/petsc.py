"""The PETSc back end. PETSc and the kernels work on the same memory."""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc

from lonlat.arrays import Floats
from stuhne.solvers.krylov import RESTART, Krylov, Operator, Solver


class _Shell:
    """What PETSc calls to multiply by a matrix that is never formed."""

    def __init__(self, owner: Krylov):
        # Weakly, for Python cannot collect a cycle that passes through PETSc.
        self._owner = weakref.proxy(owner)

    def mult(self, matrix: Any, vector: Any, product: Any) -> None:
        shape = self._owner.shape
        self._owner.operator(vector.array_r.reshape(shape), product.array.reshape(shape))


class PetscKrylov(Krylov):
    def __init__(self, name: str, operator: Operator, shape: tuple[int, ...], settings: Solver):
        super().__init__(name, operator, shape, settings)
        size = int(np.prod(shape))
        matrix = PETSc.Mat().createPython(size, _Shell(self), comm=PETSc.COMM_SELF)
        self._rhs, self._solution = matrix.createVecs()
        self._ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        self._ksp.setOperators(matrix)
        self._ksp.setType("gmres")
        self._ksp.setGMRESRestart(RESTART)
        self._ksp.getPC().setType("none")
        self._ksp.setFromOptions()

    def _iterate(self, rhs: Floats, solution: Floats, target: float) -> tuple[int, float]:
        self._ksp.setTolerances(rtol=0, atol=target, max_it=self.settings.max_iterations)
        self._rhs.placeArray(rhs.ravel())
        self._solution.placeArray(solution.ravel())
        try:
            self._ksp.solve(self._rhs, self._solution)
        finally:
            self._rhs.resetArray()
            self._solution.resetArray()
        return self._ksp.getIterationNumber(), self._ksp.getResidualNorm()
