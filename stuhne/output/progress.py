"""The line that shows a run going."""

import sys
from collections.abc import Callable
from time import monotonic

from tqdm import tqdm

from forcing.calendar import Clock
from stuhne.parallel.ranks import Ranks
from stuhne_base.streams import legible


class Progress:
    """The progress line: redrawn twice a second on a terminal, and every ten seconds in a log."""

    def __init__(
        self,
        start: float,
        end: int,
        ranks: Ranks,
        describe: Callable[[], str],
        clock: Clock = Clock(),
    ):
        self._clock = clock
        self._start, self._end, self._ranks, self._describe = start, end, ranks, describe
        self._live = sys.stderr.isatty() and ranks.first
        self._began = self._shown = monotonic()
        self._print = tqdm.status_printer(sys.stderr)

    def update(self, time: float, years_per_day: float, last: bool) -> None:
        now = monotonic()
        if not self._ranks.from_first(last or now - self._shown > (0.5 if self._live else 10)):
            return
        self._shown = now
        speed = f"{years_per_day:,.0f}" if years_per_day >= 10 else f"{years_per_day:.2g}"
        about = f"{speed} y/day  {self._describe()}"
        line = tqdm.format_meter(
            min(time, self._end),
            self._end,
            now - self._began,
            initial=self._start,
            prefix=self._clock.format(time),
            bar_format="{desc} {percentage:3.0f}% {remaining} left  " + legible(about, sys.stderr),
        )
        if self._live:
            self._print(line)
        elif self._ranks.first:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._live:
            print(file=sys.stderr)
