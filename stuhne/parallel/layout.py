"""A rank's triangles, or its edges, among those of the whole mesh."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stuhne.parallel.partition import Share
from stuhne.parallel.ranks import Ranks
from stuhne_base.arrays import Flags, Floats


class Layout:
    """Made from every rank's share, which only the first rank need have."""

    def __init__(self, ranks: Ranks, shares: Sequence[Share]):
        self.ranks, self._shares = ranks, shares
        self._share = ranks.one_each(shares)
        #: Which are not halo.
        self.own: Flags = self._share.owners == ranks.number
        #: How many the whole mesh has.
        self.total = int(ranks.sum(self.own.sum()))
        self._units: dict[int, Any] = {}

    @classmethod
    def whole(cls, size: int) -> "Layout":
        numbers = np.arange(size, dtype=np.int32)
        return cls(Ranks(), [Share(numbers, np.zeros(size, dtype=np.int8), numbers)])

    def deal(self, values: Any) -> Any:
        """This rank's rows of what the first rank has for the whole mesh."""
        if self.ranks.size == 1:
            return values
        return self.ranks.one_each([values[share.numbers] for share in self._shares])

    def collect(self, values: Any) -> Any:
        """The reverse of :meth:`deal`. The other ranks get nothing."""
        if self.ranks.size == 1:
            return values
        pieces = self.ranks.to_first(values[self.own])
        whole = np.empty((self.total * self.ranks.first, *values.shape[1:]), values.dtype)
        for rank, (share, piece) in enumerate(zip(self._shares, pieces, strict=True)):
            whole[share.numbers[share.owners == rank]] = piece
        return whole

    @property
    def owners(self) -> Any:
        return self._share.owners

    def exchange(self, *fields: Floats) -> None:
        """Fill the halo of each ``[row, ...]`` array from its owners."""
        if self.ranks.size == 1:
            return
        from mpi4py import MPI

        for field in fields:
            width = field.size // len(field)
            if width not in self._units:
                self._units[width] = MPI.DOUBLE.Create_contiguous(width).Commit()
            self._forest.bcastBegin(self._units[width], field, field, MPI.REPLACE)
            self._forest.bcastEnd(self._units[width], field, field, MPI.REPLACE)

    @cached_property
    def _forest(self) -> Any:
        """PETSc's star forest, with the halo as its leaves."""
        from petsc4py import PETSc

        halo = np.flatnonzero(~self.own)
        roots = np.column_stack([self._share.owners[halo], self._share.places[halo]])
        forest = PETSc.SF().create(self.ranks.communicator)
        forest.setGraph(self.own.size, halo.astype(PETSc.IntType), roots.astype(PETSc.IntType))
        return forest
