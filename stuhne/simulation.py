"""A model stepped through time, with its budgets and its files."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any

from threadpoolctl import ThreadpoolController

from forcing.calendar import DAY, YEAR, format_date, format_duration
from lonlat import InputError
from lonlat.toml import validate
from stuhne.diagnostics.budgets import Ledger
from stuhne.diagnostics.health import check_health, fastest_face
from stuhne.diagnostics.transports import Transports
from stuhne.errors import RunError
from stuhne.memory import release_heap
from stuhne.model import Model
from stuhne.output import contents
from stuhne.output.folder import (
    DIAGNOSTICS,
    RESTART,
    STATE,
    Output,
    check_folder,
    clear_folder,
    write_summary,
)
from stuhne.output.progress import Progress
from stuhne.output.records import Record, RecordFile
from stuhne.output.restart import read_restart, write_restart
from stuhne.solvers.krylov import Solver
from stuhne.stepping.schemes import Stepper
from stuhne.stepping.timing import Timing, make_plan
from stuhne.tree import tree


class Simulation:
    """Runs a model, and writes to ``folder`` if one is given.

    Other keywords are the settings under ``[time]``: ``duration``, ``step``, ``scheme`` and so on.
    Set the model's state first, since the budgets start from it. A folder that holds a run needs
    ``resume`` or ``overwrite``.
    """

    def __init__(
        self,
        model: Model,
        *,
        solver: Solver = Solver(),
        output: Output = Output(),
        folder: str | Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        **timing: Any,
    ):
        self.model, self.solver, self.output = model, solver, output
        self.timing = validate(Timing, timing, "Simulation", Path())
        self.folder = None if folder is None else Path(folder)
        self.backend = solver.chosen_backend()
        self._ledger = Ledger(model)
        self._fresh, earlier = not resume, None
        if self.folder is not None:
            check_folder(self.folder, resume, overwrite)
            if resume:
                earlier = read_restart(self.folder / RESTART, model, self._ledger)
        elif resume:
            raise InputError("There is nothing to resume from. Give the folder of the run.")
        self.plan = make_plan(self.timing, model, earlier)
        self._timed_steps, self._stepping_time = 0, 0.0

    def __repr__(self) -> str:
        span = format_duration(self.timing.duration)
        if overshoot := (self.model.state.time - self.timing.duration) % self.plan.step:
            span += (
                f", rounded up to whole steps: {format_duration(self.timing.duration + overshoot)}"
            )
        if self.model.state.time:
            span += f", now at {format_date(self.model.state.time)}"
        return tree(
            "Simulation",
            {
                "model": self.model,
                "time": f"{span}; {self.timing.scheme}, {self.plan}",
                "solver": f"GMRES from {self.backend}, to {self.solver.tolerance:g}",
                "folder": self.folder,
            },
        )

    @cached_property
    def _stepper(self) -> Stepper:
        stepper = Stepper(self.model, self.plan, self.timing.scheme, self.solver)
        release_heap()
        return stepper

    @cached_property
    def _transports(self) -> Transports:
        return Transports(self.model, self.output.sections)

    def advance(self, steps: int = 1) -> dict[str, float]:
        """Take steps, and write nothing. Return their work by term, restoring and iterations."""
        before = dict(self._ledger.totals)
        stepper, state = self._stepper, self.model.state
        # BLAS's idle threads would spin against the kernels', and its sums would vary with them.
        with _blas().limit(limits=1, user_api="blas"):
            for _ in range(steps):
                began = perf_counter()
                try:
                    self._ledger.add(stepper.advance())
                    check_health(self.model, self.timing.speed_limit)
                except RunError as error:
                    raise RunError(
                        f"At {format_date(state.time)}, after {state.steps} steps, {error} "
                        f"The fastest flow is {fastest_face(self.model)}."
                    ) from None
                # The first step compiles or loads the kernels, so it counts only while alone.
                if self._timed_steps == 1:
                    self._stepping_time = 0.0
                self._stepping_time += perf_counter() - began
                self._timed_steps += 1
        added = {name: value - before[name] for name, value in self._ledger.totals.items()}
        return {name: value for name, value in added.items() if not name.startswith("initial_")}

    def run(self, progress: bool = True) -> dict[str, Any]:
        """Step to the end of the duration, and return the summary."""
        state, end = self.model.state, self.timing.duration
        line = Progress(self.model, end)
        with _blas().limit(limits=1, user_api="blas"):
            writers = self._start_writing() if self.folder and state.time < end else []
            try:
                while state.time < end:
                    self.advance()
                    for interval, write in writers:
                        if self._is_due(interval) or state.time >= end:
                            write()
                    if progress:
                        line.update(self._years_per_day)
            finally:
                if progress:
                    line.close()
            summary = self.summary()
        if self.folder and writers:
            write_summary(self.folder, summary)
        return summary

    def energy_budget(self) -> dict[str, float]:
        """Joules added by each term so far, the ``change`` they add up to, and the ``residual``."""
        return self._ledger.energy_budget()

    def diagnostics(self) -> dict[str, Any]:
        """The variables of ``diagnostics.nc``, now."""
        return {name: entry.values for name, entry in self._diagnostics_record().items()}

    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``, now."""
        grid, state, now = self.model.grid, self.model.state, self.diagnostics()
        return {
            "days": state.time / DAY,
            "steps": state.steps,
            "step_s": self.plan.step,
            "triangles": len(grid.mesh),
            "wet_cells": grid.wet_cells,
            "kinetic_energy_j": now["kinetic_energy"],
            "max_speed_m_s": float(now["max_speed"]),
            "drake_sv": None,
            **{f"{name}_sv": value for name, value in self._transports.sections().items()},
            "amoc_26n_sv": now.get("amoc_26n"),
            **{name: value for name, value in now.items() if name.endswith("_residual")},
            "energy_budget_j": self.energy_budget(),
            "iterations_per_step": now["momentum_iterations"] / max(state.steps, 1),
            "sypd": self._years_per_day,
            "backend": self.backend,
        }

    @property
    def _years_per_day(self) -> float:
        simulated = max(self._timed_steps - 1, 1) * self.plan.step
        return simulated / YEAR / (self._stepping_time / DAY) if self._timed_steps else 0.0

    def _is_due(self, interval: int) -> bool:
        """Whether the last step reached or passed a multiple of the interval."""
        return self.model.state.time % interval < self.plan.step

    def _diagnostics_record(self) -> Record:
        return contents.diagnostics_record(self.model, self.plan, self._ledger, self._transports)

    def _state_record(self) -> Record:
        return contents.state_record(self.model, self._stepper.sea_level(), self._transports)

    def _start_writing(self) -> list[tuple[int, Callable[[], None]]]:
        """Bring the folder level with the state, and return each interval with its writer."""
        assert self.folder is not None
        model, output, state = self.model, self.output, self.model.state
        series = [
            (STATE, output.state_interval, contents.describe_grid, self._state_record),
            (
                DIAGNOSTICS,
                output.diagnostics_interval,
                contents.describe_diagnostics,
                self._diagnostics_record,
            ),
        ]
        first_records = [record() for *_, record in series]
        if self._fresh:
            clear_folder(self.folder)

        def append(file: RecordFile, record: Callable[[], Record]) -> None:
            file.append(state.time, record())
            release_heap()

        writers: list[tuple[int, Callable[[], None]]] = []
        for (name, interval, describe, record), first in zip(series, first_records, strict=True):
            title = f"{Path(name).stem.capitalize()} of a stuhne run"
            file = RecordFile(self.folder / name, title, partial(describe, grid=model.grid))
            # A record that stands only because the run stopped there goes, as do any later ones.
            file.rewind(state.time + self._is_due(interval), first)
            if self._fresh:
                file.append(state.time, first)
            writers.append((interval, partial(append, file, record)))
        # The restart comes last, so that the records are never behind it.
        save = partial(write_restart, self.folder / RESTART, model, self._ledger, self.plan)
        if self._fresh:
            save()
        self._fresh = False
        return [*writers, (output.restart_interval, save)]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
