"""The questions of `pollenclim ask`."""

from argparse import Namespace

import numpy as np

from pollenclim import ask
from pollenclim.analysis.answers.questions import Period, ka_question
from pollenclim.analysis.answers.sentences import Sentences
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.cli.messages import say, show
from pollenclim.cli.results import answer, opened
from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_folder
from pollenclim.plots import plot_field, plot_scale_space
from pollenclim.plots.histories import plot_regional
from pollenclim.plots.maps import change_label
from pollenclim.plots.style import save_figure

_MARGINS = (5.0, 10.0)  # degrees of latitude and longitude around the cores
_FINEST = 0.001  # degrees between a map's cells


def _asked(flags: Namespace, *periods: Period | None) -> tuple[Run, Sentences]:
    """Open the run along its axis, and ask whether the periods are meant in ka."""
    run = opened(flags).by(vars(flags).get("by"))
    say(*filter(None, [ka_question(run, *periods)]), kind="warning")
    return run, Sentences(run)


def mean(flags: Namespace) -> None:
    run, words = _asked(flags, *(periods := (flags.period, flags.reference)))
    answer(table := ask.mean(run, *periods), words.mean(table, *periods))


def change(flags: Namespace) -> None:
    run, words = _asked(flags, flags.reference)
    answer(table := ask.change(run, flags.reference), words.change(table))


def colder(flags: Namespace) -> None:
    run, words = _asked(flags, *(periods := (flags.period, flags.than)))
    answer(table := ask.colder(run, *periods), words.colder(table, *periods))


def maximum(flags: Namespace) -> None:
    (run, words), given = _asked(flags, flags.reference), (flags.window, flags.reference)
    answer(table := ask.maximum(run, *given), words.extreme(table, "highest", *given))


def minimum(flags: Namespace) -> None:
    (run, words), given = _asked(flags, flags.reference), (flags.window, flags.reference)
    answer(table := ask.minimum(run, *given), words.extreme(table, "lowest", *given))


def rate(flags: Namespace) -> None:
    run, words = _asked(flags, flags.period)
    answer(table := ask.rate(run, flags.period), words.rate(table, flags.period))


def onset(flags: Namespace) -> None:
    run, words = _asked(flags, flags.period)
    answer(table := ask.onset(run, flags.period), words.onset(table, flags.period))


def regional(flags: Namespace) -> None:
    run, words = _asked(flags, flags.reference)
    curve = ask.regional(run, flags.reference, box=flags.box)
    if flags.out is None:
        answer(curve, words.regional(flags.reference, bool(flags.box)))
        return
    with new_folder(flags.out, flags.force) as out:
        write_csv(curve, out / "regional.csv")
        unit = run.training.unit
        label = change_label(run) if flags.box else run.training.label
        label = (
            f"Anomaly ({unit})".removesuffix(" ()") if flags.reference and not flags.box else label
        )
        save_figure(plot_regional(run, curve, label, flags.box), out / "regional.png")
    print(f"Wrote {flags.out}")


def scale_space(flags: Namespace) -> None:
    run = opened(flags)
    signs = ask.scale_space(run, flags.probability)
    with new_folder(flags.out, flags.force) as out:
        write_csv(signs.to_dataframe().dropna().reset_index(), out / "scale_space.csv")
        save_figure(plot_scale_space(run, signs), out / "scale_space.png")
    print(f"Wrote {flags.out}")


def field(flags: Namespace) -> None:
    run, _ = _asked(flags, flags.period, flags.reference)
    places = run.every_place[np.isfinite(run.every_place[:, 0])].tolist() or [[0, 0]]
    low = np.floor(np.min(places, axis=0) - _MARGINS)
    high = np.ceil(np.max(places, axis=0) + _MARGINS)
    lat = _axis(flags.lat or [max(low[0], -90), min(high[0], 90)], flags.spacing)
    edges = flags.lon or [low[1], min(high[1], low[1] + 360, 360)]
    if edges[0] - edges[-1] > 180:  # from west to east, across the date line
        edges = [edges[0], *(edge + 360 for edge in edges[1:])]
    lon = _axis(edges, flags.spacing)
    grid = ask.field(run, lat, lon, flags.ages, period=flags.period, reference=flags.reference)
    with new_folder(flags.out, flags.force) as out:
        (out / "field.nc").write_bytes(grid.to_netcdf(engine="h5netcdf"))
        if min(grid.sizes["lat"], grid.sizes["lon"]) > 1:
            save_figure(plot_field(run, grid), out / "field.png")
        else:
            show(grid.drop_vars("age_bounds", errors="ignore").to_dataframe().reset_index())
    print(f"Wrote {flags.out}")


def _axis(edges: list[float], spacing: float) -> Array:
    if len(edges) > 2 or spacing < _FINEST or np.ptp(edges) > 360:
        raise PollenclimError(
            f"Give --lat and --lon as one value or two edges, and a --spacing of {_FINEST} or more."
        )
    return np.arange(min(edges), max(edges) + spacing / 2, spacing)
