"""A run in the forms that archives and other tools take."""

from pathlib import Path

from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.export import lipd, noaa, workbook
from pollenclim.export.records import OF_SAMPLES, records
from pollenclim.io.output.writing import new_folder

_FORMATS = ("lipd", "noaa", "xlsx")


def export(run: Run, folder: Path, kind: str, draws: int, force: bool) -> None:
    if kind not in _FORMATS:
        raise PollenclimError(f"There is no format '{kind}'. {suggestion(kind, _FORMATS)}")
    if draws < 2:
        raise PollenclimError(f"--draws is {draws}. An ensemble needs 2 or more.")
    with new_folder(folder, force) as out:
        if kind == "xlsx":
            workbook.write(run, out / "reconstruction.xlsx")
            return
        for record in records(run):
            if kind == "lipd":
                lipd.write(record, draws, out / f"{record.stem}.lpd")
                continue
            if record.core.dated:
                (out / f"{record.stem}.txt").write_text(noaa.text(record), encoding="utf-8")
            if record.samples:
                text = noaa.text(record, by_sample=True)
                (out / f"{record.stem}{OF_SAMPLES}.txt").write_text(text, encoding="utf-8")
