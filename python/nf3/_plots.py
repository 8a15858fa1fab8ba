"""The usual pictures of a result. Matplotlib is imported on first use."""

from typing import Any

import numpy as np

# The most levels whose populations are drawn as curves.
_CURVES = 8
# An imaginary part below this share of the peak would not show.
_UNSEEN = 1e-6


def axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as cause:
        raise ImportError("plots need Matplotlib; run `pip install matplotlib`") from cause
    return plt.subplots(layout="constrained")[1]


def _curves(ax: Any, x: Any, name: str, values: Any) -> None:
    if np.abs(np.imag(values)).max() <= _UNSEEN * np.abs(values).max():
        ax.plot(x, np.real(values), label=name)
    else:
        ax.plot(x, values.real, label=f"Re {name}")
        ax.plot(x, values.imag, label=f"Im {name}")


def _intensity(state: Any) -> tuple[str, Any]:
    if not state.axes:
        return "population", state.populations
    return " + ".join(f"|{name}|²" for name in state.names), sum(
        np.abs(state[name]) ** 2 for name in state.names
    )


def _heat_map(ax: Any, x: tuple[str, Any], y: tuple[str, Any], label: str, values: Any) -> None:
    ax.figure.colorbar(ax.pcolormesh(x[1], y[1], np.transpose(values), shading="nearest"), ax=ax, label=label)
    ax.set(xlabel=x[0], ylabel=y[0])


def state(own: Any, ax: Any) -> Any:
    ax, grid, (label, intensity) = axes(ax), list(own.axes.items()), _intensity(own)
    if not grid:
        ax.bar(range(len(intensity)), intensity)
        ax.set(xlabel="level", ylabel=label)
    elif len(grid) == 1:
        for name in own.names:
            _curves(ax, grid[0][1], name, own[name])
        ax.set_xlabel(grid[0][0])
        ax.legend()
    else:
        mean = intensity if len(grid) == 2 else np.average(intensity, axis=2, weights=own.weights)
        _heat_map(ax, grid[0], grid[1], label, mean)
    ax.set_title(f"t = {own.time:g}")
    return ax


def history(solution: Any, ax: Any) -> Any:
    times, order = np.unique(solution.times, return_index=True)
    grid = list(solution.end.axes.items())
    if len(times) < 2 or not (solution.observables or solution.snapshots and len(grid) < 2):
        return state(solution.end, ax)
    ax, curves = axes(ax), {name: values[order] for name, values in solution.observables.items()}
    if not curves:
        values = np.array([_intensity(solution.snapshots[index])[1] for index in order])
        if grid or values.shape[1] > _CURVES:
            across = grid[0] if grid else ("level", np.arange(values.shape[1]))
            _heat_map(ax, ("t", times), across, _intensity(solution.end)[0], values)
            return ax
        curves = {f"level {level}": own for level, own in enumerate(values.T)}
    for name, own in curves.items():
        _curves(ax, times, name, own)
    ax.set_xlabel("t")
    ax.legend()
    return ax
