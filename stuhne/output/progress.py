"""The line that shows a run going."""

import sys
from time import monotonic

from tqdm import tqdm

from forcing.calendar import format_date
from stuhne.model import Model
from stuhne.operators.flow import top_speed


class Progress:
    """Redrawn twice a second on a terminal; a new line every ten seconds in a log."""

    def __init__(self, model: Model, end: int):
        self._model, self._start, self._end = model, model.state.time, end
        self._live = sys.stderr.isatty() and model.grid.ranks.first
        self._began = self._shown = monotonic()
        self._print = tqdm.status_printer(sys.stderr)

    def update(self, years_per_day: float, last: bool) -> None:
        now, model, grid = monotonic(), self._model, self._model.grid
        if not grid.ranks.from_first(last or now - self._shown > (0.5 if self._live else 10)):
            return
        self._shown = now
        coldest, warmest = grid.extremes(model.state.tracers[0])
        text = (
            f"{years_per_day:,.0f} y/day  {top_speed(grid, model.state.velocity):.2f} m/s  "
            f"{coldest:.1f} to {warmest:.1f} °C"
        )
        line = tqdm.format_meter(
            model.state.time,
            self._end,
            now - self._began,
            initial=self._start,
            prefix=format_date(model.state.time),
            bar_format="{desc} {percentage:3.0f}% {remaining} left  " + text,
        )
        if self._live:
            self._print(line)
        elif grid.ranks.first:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._live:
            print(file=sys.stderr)
