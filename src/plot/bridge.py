"""One bridge beside the geodesic."""

import numpy as np

from . import quantities, style
from .files import Array, Bridges, Curve
from .sheet import FULL_WIDTH, HALF_WIDTH, Sheet, ink_for, title_of
from .style import Axes


def nearest_geodesic(geodesics: list[Curve], path: Curve) -> Curve:
    def largest_distance(geodesic: Curve) -> float:
        fractions = path.times / path.times[-1]
        points = np.array([np.interp(fractions, geodesic.times, column) for column in geodesic.points.T])
        return float(np.linalg.norm(points.T - path.points, axis=1).max())

    return min(geodesics, key=largest_distance)


def nearest_label(run: Bridges) -> str:
    return "geodesic" if len(run.geodesics) == 1 else "nearest geodesic"


def mark_ends(axes: Axes, points: Array) -> None:
    for index, marker, name in ((0, "o", "start"), (-1, "s", "end")):
        face = "white" if index == 0 else style.INK
        axes.plot(*points[[index]].T, marker, color=style.INK, markerfacecolor=face, zorder=5, label=name)


def draw_in_space(sheet: Sheet, run: Bridges, path: Curve) -> None:
    shown = quantities.leading_coordinates(run, 3)
    names = [run.coordinates[index] for index in shown]
    axes = sheet.panel_3d(0) if len(shown) == 3 else sheet.panel(0)
    axes.plot(*path.points[:, shown].T, color=style.GREEN, linewidth=0.9, zorder=3, label="bridge")
    if run.geodesics:
        nearest = nearest_geodesic(run.geodesics, path)
        label = nearest_label(run)
        axes.plot(*nearest.points[:, shown].T, ":", color=style.INK, zorder=4, label=label)
        for curve in run.geodesics:
            if curve is not nearest:
                axes.plot(*curve.points[:, shown].T, color="#aaaaaa", linewidth=0.5, label="others")
    mark_ends(axes, path.points[:, shown])
    for line in axes.lines:
        sheet.key(line.get_label(), line)
    if len(shown) == 3:
        style.finish_3d(axes, names)
        axes.view_init(elev=28, azim=-112)
    else:
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.locator_params(nbins=5)
    quantities.note_omissions(sheet, run, shown)


def draw_in_time(sheet: Sheet, axes: Axes, run: Bridges, path: Curve) -> None:
    geodesic = nearest_geodesic(run.geodesics, path) if run.geodesics else None
    for quantity, colour in zip(quantities.headline_quantities(run), style.PALETTE, strict=False):
        axes.plot(path.times, quantities.along(run, quantity, path.points), color=colour, linewidth=1)
        sheet.key_for_name(run.quantities[quantity], color=colour)
        if geodesic:
            course = quantities.along(run, quantity, geodesic.points)
            axes.plot(geodesic.times * path.times[-1], course, ":", color=style.INK, linewidth=1.1)
    if geodesic:
        sheet.key(nearest_label(run), color=style.INK, linestyle=":")
    axes.set(xlabel="t", xlim=(0, path.times[-1]))
    axes.locator_params(axis="x", nbins=5)


def draw_bridge(run: Bridges) -> Sheet | None:
    horizon = next((horizon for horizon in reversed(run.horizons) if horizon.path), None)
    if horizon is None or horizon.path is None:
        return None
    columns = 1 if len(run.coordinates) == 1 else 2
    sheet = Sheet(HALF_WIDTH if columns == 1 else FULL_WIDTH, 3.2, columns=columns)
    if columns == 2:
        draw_in_space(sheet, run, horizon.path)
    axes = sheet.panel(columns - 1)
    draw_in_time(sheet, axes, run, horizon.path)
    axes.set_title(title_of(horizon), color=ink_for(horizon))
    sheet.warn_of([horizon])
    return sheet
