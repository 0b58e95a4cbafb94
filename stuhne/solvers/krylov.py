"""One small interface to GMRES, and the settings that choose its back end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.util import find_spec
from typing import Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lonlat import InputError
from lonlat.arrays import Floats
from lonlat.options import Options, option
from stuhne.errors import RunError
from stuhne.operators.arithmetic import norm
from stuhne.parallel.launch import world

#: Writes the product with its first argument into its second, but for the dry entries, which are
#: zero in both. The preconditioner is part of it, on the left.
Operator = Callable[[Floats, Floats], None]

#: The sizes of GMRES's basis. The small one, which saves memory, is given a few cycles first.
_SMALL_BASIS, _LARGE_BASIS, _CYCLES = 6, 40, 4
#: Triangles, times the root of the number of ranks, from which multigrid beats factors.
_LARGE_SURFACE = 500_000


class Solver(Options):
    """How the implicit equations of each step are solved."""

    tolerance: float = option(
        1e-5, "The residual at which a solve ends, relative to the flow.", ge=1e-15, le=0.1
    )
    max_iterations: int = option(300, "A solve that needs more stops the run.", ge=1)
    backend: Literal["auto", "petsc", "scipy"] = option(
        "auto", "Whose GMRES to use; auto takes PETSc if it is installed."
    )
    surface: Literal["auto", "direct", "multigrid"] = option(
        "auto",
        "How the equations of the surface pressure are solved. Multigrid needs PETSc; auto takes "
        "it once the triangles times the root of the ranks pass 500,000.",
    )

    def chosen_surface(self, triangles: int) -> str:
        petsc = self.chosen_backend() == "petsc"
        if self.surface == "multigrid" and not petsc:
            raise InputError(
                "solver.surface is multigrid, which needs PETSc as solver.backend. Build it with "
                "scripts/install-petsc, or set solver.surface=direct."
            )
        large = triangles * np.sqrt(world().size) > _LARGE_SURFACE
        automatic = "multigrid" if petsc and large else "direct"
        return automatic if self.surface == "auto" else self.surface

    def chosen_backend(self) -> str:
        if self.backend == "scipy" and world().size > 1:
            raise InputError(
                "solver.backend is scipy, which works on one rank only. "
                "Set it to petsc, or start stuhne without mpiexec."
            )
        installed = find_spec("petsc4py") is not None
        if self.backend == "petsc" and not installed:
            raise InputError(
                "solver.backend is petsc, but petsc4py is not installed. Build it with "
                "scripts/install-petsc, or set solver.backend=scipy."
            )
        return "petsc" if installed and self.backend != "scipy" else "scipy"

    def krylov(self, name: str, operator: Operator, shape: tuple[int, ...]) -> "Krylov":
        if self.chosen_backend() == "scipy":
            return ScipyKrylov(name, operator, shape, self)
        try:
            from stuhne.solvers.petsc import PetscKrylov
        except ImportError as error:
            raise InputError(
                f"petsc4py is installed but does not load ({error}). Build it again with "
                "scripts/install-petsc, or set solver.backend=scipy."
            ) from None
        return PetscKrylov(name, operator, shape, self)


class Krylov(ABC):
    """GMRES for one operator on arrays of one shape."""

    def __init__(self, name: str, operator: Operator, shape: tuple[int, ...], settings: Solver):
        self.name, self.operator, self.shape, self.settings = name, operator, shape, settings

    @abstractmethod
    def _iterate(
        self, rhs: Floats, solution: Floats, target: float, basis: int, most: int, afresh: bool
    ) -> tuple[int, float]:
        """Aim for a residual below ``target``, from zero if ``afresh``. Return count and size."""

    @abstractmethod
    def release(self) -> None:
        """Give up the basis, which is the largest thing in a run, until the next solve."""

    def solve(self, rhs: Floats, solution: Floats, scale: float) -> int:
        """Solve to the tolerance, relative to ``scale`` or to the right side if that is larger."""
        size = norm(rhs, world())
        scale = max(scale, size)
        if not np.isfinite(size + scale):
            raise RunError(f"the {self.name} equations are no longer finite. Shorten time.step.")
        if size == 0:
            solution[...] = 0
            return 0
        # At least one iteration: an extrapolated guess, left to itself, is an unstable scheme.
        target = min(self.settings.tolerance * scale, 0.99 * size)
        most = self.settings.max_iterations
        iterations, residual = self._iterate(
            rhs, solution, target, _SMALL_BASIS, min(most, _CYCLES * _SMALL_BASIS), True
        )
        if not residual <= target and iterations < most:
            more, residual = self._iterate(
                rhs, solution, target, _LARGE_BASIS, most - iterations, False
            )
            iterations += more
        if not residual <= target:
            raise RunError(
                f"the {self.name} solve did not converge: after {iterations} iterations its "
                f"residual is {residual / scale:.1e}, and solver.tolerance is "
                f"{self.settings.tolerance:g}. Shorten time.step, loosen solver.tolerance or raise "
                "solver.max_iterations."
            )
        return iterations


class ScipyKrylov(Krylov):
    """The embedded back end."""

    def __init__(self, name: str, operator: Operator, shape: tuple[int, ...], settings: Solver):
        super().__init__(name, operator, shape, settings)
        self._product = np.zeros(shape)
        self._matrix = LinearOperator((self._product.size,) * 2, self._multiply, dtype=float)

    def release(self) -> None:
        """SciPy keeps no basis."""

    def _multiply(self, vector: Floats) -> Floats:
        self.operator(vector.reshape(self.shape), self._product)
        return self._product.ravel()

    def _iterate(
        self, rhs: Floats, solution: Floats, target: float, basis: int, most: int, afresh: bool
    ) -> tuple[int, float]:
        residuals: list[float] = []
        found, failed = gmres(
            self._matrix,
            rhs.ravel(),
            None if afresh else solution.ravel(),
            rtol=0,
            atol=target,
            restart=basis,
            maxiter=most,
            callback=residuals.append,
            callback_type="legacy",  # so that maxiter counts iterations, not restarts
        )
        solution[...] = found.reshape(self.shape)
        residual = norm(rhs - self._multiply(found).reshape(self.shape)) if failed else 0.0
        return len(residuals), residual
