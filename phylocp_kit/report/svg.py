"""A chart's marks as SVG paths, on a square that the page stretches to fit."""

import numpy as np

from phylocp_kit.report.chart import Area, Array, Chart, Line

SIDE = 4000


def _runs(x: Array) -> list[slice]:
    """The stretches between NaNs."""
    ends = np.flatnonzero(np.diff(np.isfinite(x), prepend=False, append=False)).tolist()
    return [slice(start, end) for start, end in zip(ends[::2], ends[1::2], strict=True)]


def _polyline(x: Array, y: Array) -> str:
    """Whole-number steps, each from the last point, which are a third the size of positions."""
    points = np.rint(np.column_stack([x, 1 - y]).clip(-1, 2) * SIDE).astype(np.int64)
    moves = np.diff(points, axis=0).tolist()
    steps = (
        f"l{dx} {dy}" if dx and dy else f"h{dx}" if dx else f"v{dy}" if dy else ""
        for dx, dy in moves
    )
    return f"M{points[0, 0]} {points[0, 1]}{''.join(steps)}"


def path(chart: Chart, mark: Line | Area) -> str:
    """The ``d`` attribute of one mark."""
    x = chart.x.fraction(mark.x)
    if isinstance(mark, Line):
        y = chart.y.fraction(mark.y)
        return "".join(_polyline(x[run], y[run]) for run in _runs(x))
    low, high = chart.y.fraction(mark.low), chart.y.fraction(mark.high)
    outlines = ((np.append(x[r], x[r][::-1]), np.append(high[r], low[r][::-1])) for r in _runs(x))
    return "".join(f"{_polyline(*outline)}z" for outline in outlines)
