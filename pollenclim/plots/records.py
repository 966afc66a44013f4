"""Figures of the records of other proxies."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.plots import style
from pollenclim.plots.style import AGE_LABEL, finish, panels, plain, title

_SDS_IN_INTERVAL = 1.96  # on each side of the mean, for 95%


def plot_records(
    run: Run, records: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw each record against the reconstruction at its place that was made without it.

    Parameters
    ----------
    run
        A reconstruction that took records.
    records
        Their names; by default all.
    figure
        An empty figure to draw on.
    """
    table, curves = run.records, run.record_curves
    if table is None or curves is None or table.empty:
        raise PollenclimError("This run took no records. Run it with --records.")
    about = table.set_index("record")
    for name in records or ():
        if name not in about.index:
            raise PollenclimError(f"There is no record '{name}'. {suggestion(name, about.index)}")
    names = records or list(about.index)
    columns = 1 if len(names) < 2 else 2 if len(names) < 7 else 4
    size = {1: (8.0, 3.2), 2: (5.2, 2.6), 4: (3.0, 1.8)}[columns]
    figure, axes = panels(figure, len(names), columns, size)
    several = about["variable"].nunique() > 1
    for ax, name in zip(axes, names, strict=True):
        rows, facts = curves[curves["record"] == name], about.loc[name]
        age, mean, reach = rows["age"], rows["without"], _SDS_IN_INTERVAL * rows["without_sd"]
        ax.fill_between(age, mean - reach, mean + reach, color=style.BAND, label="Its 95% interval")
        ax.plot(age, mean, color=style.INK, lw=1.4, label="Climate without this record")
        if run.has_pollen and len(about) > 1:
            ax.plot(age, rows["pollen"], "--", color=style.GREEN, lw=1.1, label="Pollen alone")
        ax.plot(age, rows["anomaly"], ".", color=style.VERMILION, ms=3, label="The record")
        ax.xaxis.set_inverted(True)
        ax.locator_params(axis="x", nbins=4)
        title(ax, name)
        flag = "upside down?" if facts["upside_down"] > 0.5 else "disagrees"
        flag = flag if facts["disagrees"] else ""
        words = filter(None, [facts["proxy"], facts["variable"] * several, flag])
        colour = style.VERMILION if flag else style.GREY
        corner = {"transform": ax.transAxes, "ha": "right", "fontsize": 8, "color": colour}
        ax.text(0.99, 0.03, plain(", ".join(words)), **corner)  # type: ignore[arg-type]
    one = run.whole.of(about["variable"].iloc[0])
    unit = "" if several else "logarithms" if one.is_logged else one.training.unit
    return finish(figure, run, AGE_LABEL, "Anomaly from its own mean" + f" ({unit})" * bool(unit))
