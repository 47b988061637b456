"""The scored days as an even grid on the local clock, so that a gap is drawn as a gap."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from routecast.evaluation.backtest import RouteResult
from routecast.model.arrays import Floats
from routecast.pages import PALETTE, translucent

MAX_PERIODS = 10_000  # a browser slows down beyond this
ZOOMED_PERIODS = 288


class Timeline:
    def __init__(self, result: RouteResult) -> None:
        record = result.record
        self._seconds = record.corridor.period_seconds
        scored = record.local_start[result.split.scored]
        self._first = max(scored.min(), scored.max() - (MAX_PERIODS - 1) * self._seconds)
        self._slot = (record.local_start - self._first) // self._seconds
        self._size = (scored.max() - self._first) // self._seconds + 1
        self._worst = int(np.nanargmax(self.place(record.minutes)))
        self.shortened = bool(self._first > scored.min())
        self.steps = {"x0": self._stamp(0), "dx": 1000 * self._seconds}

    def place(self, values: Floats, ahead: int = 0) -> NDArray[np.float32]:
        """A record's rows, each `ahead` periods after its own, with NaN in between."""
        slot = self._slot + ahead
        shown = (slot >= 0) & (slot < self._size)
        grid = np.full((self._size, *values.shape[1:]), np.nan, dtype=np.float32)
        grid[slot[shown]] = values[shown]
        return grid

    def line(self, values: Floats, name: str, colour: str, ahead: int = 0) -> go.Scatter:
        return go.Scatter(
            y=self.place(values, ahead),
            name=name,
            mode="lines",
            line={"color": colour, "width": 1.3},
            yhoverformat=".2f",
            **self.steps,
        )

    def band(
        self, low: Floats, high: Floats, name: str, opacity: float, ahead: int
    ) -> list[go.Scatter]:
        # Plotly fills across a gap. A step line whose edges meet there shows nothing instead.
        bottom, top = self.place(low, ahead), self.place(high, ahead)
        known = np.flatnonzero(~np.isnan(bottom))
        if known.size:
            gaps = np.flatnonzero(np.isnan(bottom))
            bottom[gaps] = top[gaps] = np.interp(gaps, known, bottom[known])
        line = {"width": 0, "shape": "hvh"}
        edge = {"mode": "lines", "line": line, "hoverinfo": "skip", "legendgroup": name}
        fill = {"fill": "tonexty", "fillcolor": translucent(PALETTE[0], opacity)}
        return [
            go.Scatter(y=bottom, showlegend=False, **edge, **self.steps),
            go.Scatter(y=top, name=name, **fill, **edge, **self.steps),
        ]

    def zoomed_axis(self) -> dict[str, Any]:
        """A time axis that opens around the slowest trip, with a slider over the whole."""
        first = max(min(self._worst - ZOOMED_PERIODS // 2, self._size - ZOOMED_PERIODS), 0)
        last = min(first + ZOOMED_PERIODS, self._size)
        return {
            "type": "date",
            "range": [self._stamp(first), self._stamp(last)],
            "rangeslider": {"thickness": 0.12},
        }

    def _stamp(self, slot: int) -> str:
        return str(np.datetime64(int(self._first + slot * self._seconds), "s"))
