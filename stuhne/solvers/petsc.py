"""The PETSc back end. PETSc and the kernels work on the same memory."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from lonlat.arrays import Floats
from stuhne.solvers.krylov import RESTART, Krylov, Operator, Solver


class _Shell:
    """What PETSc calls to multiply by a matrix that is never formed."""

    def __init__(self, operator: Operator, shape: tuple[int, ...]):
        self._operator, self._shape = operator, shape

    def mult(self, matrix: Any, vector: Any, product: Any) -> None:
        self._operator(vector.array_r.reshape(self._shape), product.array.reshape(self._shape))


class PetscKrylov(Krylov):
    def __init__(self, name: str, operator: Operator, shape: tuple[int, ...], settings: Solver):
        super().__init__(name, operator, shape, settings)
        size = int(np.prod(shape))
        matrix = PETSc.Mat().createPython(size, _Shell(operator, shape), comm=PETSc.COMM_SELF)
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
