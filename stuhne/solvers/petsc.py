"""The PETSc back end. PETSc and the kernels work on the same memory."""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc

from lonlat.arrays import Floats
from stuhne.solvers.krylov import Krylov, Operator, Solver

# PETSc would take over Python's signals, and answer a closed pipe by aborting.
PETSc.Sys.popSignalHandler()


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
        self._matrix = PETSc.Mat().createPython(size, _Shell(self), comm=PETSc.COMM_SELF)
        self._by_basis: dict[int, Any] = {}

    def _gmres(self, basis: int) -> Any:
        if basis not in self._by_basis:
            self._by_basis[basis] = ksp = PETSc.KSP().create(PETSc.COMM_SELF)
            ksp.setOperators(self._matrix)
            ksp.setType("gmres")
            ksp.setGMRESRestart(basis)
            ksp.getPC().setType("none")
            ksp.setFromOptions()
        return self._by_basis[basis]

    def _iterate(
        self, rhs: Floats, solution: Floats, target: float, basis: int, most: int, afresh: bool
    ) -> tuple[int, float]:
        ksp = self._gmres(basis)
        ksp.setTolerances(rtol=0, atol=target, max_it=most)
        ksp.setInitialGuessNonzero(not afresh)
        ksp.solve(
            *(PETSc.Vec().createWithArray(each, comm=PETSc.COMM_SELF) for each in (rhs, solution))
        )
        return ksp.getIterationNumber(), ksp.getResidualNorm()
