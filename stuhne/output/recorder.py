"""Which of a run's files are written after each step, and in what order."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import cached_property, partial
from typing import Any, NamedTuple

from stuhne.diagnostics.budgets import Ledger
from stuhne.diagnostics.transports import Transports
from stuhne.grid.memory import release_heap
from stuhne.model import Model
from stuhne.output import contents
from stuhne.output.folder import (
    BLOW_UP,
    DIAGNOSTICS,
    MEANS,
    RESTART,
    SETTINGS,
    STATE,
    Folder,
    Output,
)
from stuhne.output.means import TimeMeans
from stuhne.output.records import Record, RecordFile
from stuhne.output.restart import Fields, read_restart, write_restart
from stuhne.stepping.timing import Plan
from stuhne_base.arrays import Floats

_ON_SIDES, _TRACERS = ("edge", "depth"), ("tracer", "face", "depth")
#: The core's arrays: each one's name in the restart, and its axes.
_ARRAYS = {
    "velocity": ("velocity", _ON_SIDES),
    "velocity_tendency": ("velocity_trend", _ON_SIDES),
    "tracers": ("tracers", _TRACERS),
    "tracer_tendency": ("tracer_trend", _TRACERS),
    "sea_level": ("sea_level", ("face",)),
    "sea_level_tendency": ("sea_level_trend", ("face",)),
    "tracer_level": ("tracer_level", ("face",)),
    "pending_volume": ("owed", ("edge",)),
}
_CLOCK = {"time": int, "steps": int, "tracer_lag": float}


class _Series(NamedTuple):
    file: RecordFile
    interval: int
    record: Callable[[], Record]


class Recorder:
    """The writer of a run's folder. Whenever the run is killed, resuming gives the unbroken run.

    The restart is replaced in one move, and only once the records before it are on disk. Resuming
    drops the records after it, and the steps that follow write them again.
    """

    def __init__(
        self, folder: Folder, model: Model, ledger: Ledger, output: Output, transports: Transports
    ):
        self.folder, self._model, self._ledger = folder, model, ledger
        self._output, self._transports = output, transports
        self._means = None if output.mean_interval == "off" else TimeMeans(model)
        self._fresh = True
        #: The length of the step that ended at the time of the restart.
        self._last_step = 1

    def resume(self) -> Plan:
        """Load the restart, and return the plan that the run was following."""
        state, totals = self._model.state, self._ledger.totals
        numbers = read_restart(self.folder.path / RESTART, self._model.grid, self._fields())
        for name, kind in _CLOCK.items():
            setattr(state, name, kind(numbers[name]))
        self._model.fit_levels()
        totals |= {name: numbers[name] for name in totals if name in numbers}
        if self._means:
            self._means.begin(int(numbers.get("mean_start", state.time)))
        step, wave_speed, damped = (numbers[each.name] for each in fields(Plan))
        self._fresh, self._last_step = False, int(numbers.get("last_step", step))
        return Plan(int(step), wave_speed, int(damped))

    def start(
        self,
        plan: Plan,
        sea_level: Callable[[], Floats],
        diagnostics: Callable[[], Record],
        run_file: str,
    ) -> None:
        """Bring the folder level with the state."""
        self._plan, self._sea_level, self._diagnostics = plan, sea_level, diagnostics
        state = self._model.state
        if self._fresh:
            diagnostics()  # a user's own may fail, and then nothing is lost
            self.folder.clear()
            self._save()
        if run_file:
            self.folder.write_text(SETTINGS, run_file)
        for file, interval, record in self._series:
            first = record()
            # A record that stands only because the run stopped there goes, as do any later ones.
            kept = file.rewind(state.time + self._is_due(interval), first)
            if not kept and file.path.name != MEANS and (self._fresh or not state.steps):
                file.append(state.time, first)
        self._fresh = False

    def after_step(self, last: bool) -> None:
        self._last_step = self._plan.step
        if self._means:
            self._means.add()
        for file, interval, record in self._series:
            if self._is_due(interval) or last:
                release_heap()
                file.append(self._model.state.time, record())
            if self._means and file.path.name == MEANS and self._is_due(interval):
                self._means.begin(self._model.state.time)
        if self._is_due(self._output.restart_interval) and not last:
            self._save()

    def finish(self, summary: Mapping[str, Any]) -> None:
        self.folder.write_summary(summary)
        self._save()

    def write_blow_up(self) -> None:
        grid, path = self._model.grid, self.folder.path / BLOW_UP
        self.folder.remove(BLOW_UP)
        record = contents.fields_record(self._model, self._model.state)
        RecordFile(
            path, partial(contents.describe_grid, grid=grid), grid, self._model.clock
        ).append(self._model.state.time, record)

    def _is_due(self, interval: int) -> bool:
        """Whether the last step reached or passed a multiple of the interval."""
        clock, time = self._model.clock, self._model.state.time
        return not time or clock.period(interval, time) != clock.period(
            interval, max(time - self._last_step, 0)
        )

    @cached_property
    def _series(self) -> list[_Series]:
        model, output, transports, means = self._model, self._output, self._transports, self._means

        def file(name: str, describe: Callable[..., None]) -> RecordFile:
            return RecordFile(
                self.folder.path / name, partial(describe, grid=model.grid), model.grid, model.clock
            )

        series = [
            _Series(
                file(STATE, contents.describe_grid),
                output.state_interval,
                lambda: contents.state_record(model, self._sea_level(), transports),
            ),
            _Series(
                file(DIAGNOSTICS, contents.describe_diagnostics),
                output.diagnostics_interval,
                self._diagnostics,
            ),
        ]
        if means and output.mean_interval != "off":
            series.append(
                _Series(
                    file(MEANS, contents.describe_means),
                    output.mean_interval,
                    lambda: contents.means_record(model, means, transports),
                )
            )
        return series

    def _fields(self) -> Fields:
        """Every array that the restart holds."""
        arrays, declared = {}, self._model.assembly.variables
        for prefix, holder in ("", self._model.state), ("mean_", self._means):
            for attribute, (name, axes) in _ARRAYS.items():
                if hasattr(holder, attribute):
                    arrays[prefix + name] = getattr(holder, attribute), axes
            for name, array in holder.variables.items() if holder else ():
                arrays[prefix + name] = array, declared[name].axes
        return {name: each for name, each in arrays.items() if each[0].size}

    def _save(self) -> None:
        for series in self._series:
            series.file.flush()
        state = self._model.state
        numbers = {name: getattr(state, name) for name in _CLOCK} | asdict(self._plan)
        numbers |= self._ledger.totals | {"last_step": self._last_step}
        if self._means:
            numbers["mean_start"] = self._means.start
        write_restart(self.folder.path / RESTART, self._model.grid, numbers, self._fields())
