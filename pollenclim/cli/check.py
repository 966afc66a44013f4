"""`pollenclim check`: what would be read, and what a run would need."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from pollenclim.cli.inputs import read_inputs, reading_options
from pollenclim.cli.messages import condensed, names_in, say
from pollenclim.data.dataset import Dataset
from pollenclim.data.reading import Reading, with_short_names
from pollenclim.engines.choose import Plan, checked_schedule
from pollenclim.errors import PollenclimError, short
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_file
from pollenclim.io.raw.statements import to_toml
from pollenclim.io.readers.settings import taxa_sheet
from pollenclim.io.tables.roles import described
from pollenclim.result.tables import MANY_CORES
from pollenclim.sampling.options import Options
from pollenclim.sampling.workers import local_workers

_SECONDS_TO_START = 20.0  # of processor time, and to write the report
_WORST = 5  # cores that are listed, among many


def check(flags: Namespace) -> None:
    for flag in ("write-taxa", "write-reading", "details"):
        if (path := getattr(flags, flag.replace("-", "_"))) and path.exists():
            raise PollenclimError(f"{path} already exists. Choose another --{flag}.")
    files = reading_options(flags).statements.files
    try:
        inputs = read_inputs(flags, flags.model)
    except PollenclimError:  # the reading then marks the questions, for the user to answer
        _write_reading(flags.write_reading, [file.decided for file in files.values()])
        raise
    tables_read: list[Any] = [inputs.training, *inputs.cores]
    _write_reading(
        flags.write_reading, [r for one in tables_read for r in getattr(one, "readings", ())]
    )
    # The model may refuse cores that have no place. What was read is shown either way.
    unplaced = len(inputs.cores) > 1 and any(core.place is None for core in inputs.cores)
    unplaced = unplaced and not inputs.records
    plan = inputs.prepared("spatially-independent" if unplaced else None)
    data = plan.dataset
    head = _training(data) if inputs.training else "No pollen: the records stand alone."
    cores, records = _cores(data), _records(data)
    shown = cores if len(cores) <= MANY_CORES else _many(data, cores)
    say(*map(data.wording, (head, *shown)), *records, stream=sys.stdout)
    tables = {"Training set": getattr(inputs.training, "columns", ())}
    tables |= {core.name: core.columns for core in inputs.cores}
    read = [f"{name}: read as {described(columns)}." for name, columns in tables.items() if columns]
    say(*condensed(read, data.names, "--details FILE"), stream=sys.stdout)
    data = (plan := inputs.prepared() if unplaced else plan).dataset
    said = {"note": data.notes, "warning": data.warnings}
    if flags.write_taxa and inputs.training:
        with new_file(flags.write_taxa) as path:
            write_csv(taxa_sheet(data.taxon_table), path)
    if flags.details:
        whole = [f"{kind}: {line}" for kind, lines in said.items() for line in lines]
        _write(flags.details, [head, *cores, *records, *read, *whole])
    for kind, lines in said.items():
        say(*condensed(lines, names_in(data), "--details FILE"), kind=kind, stream=sys.stdout)
    say(f"A run of the {inputs.spec.preset} model can go ahead.{_cost(plan)}", stream=sys.stdout)


def _write_reading(target: Path | None, readings: list[Reading]) -> None:
    if target:
        _write(target, [to_toml(with_short_names(readings)).rstrip()])
        say(f"Wrote {target}. Change what is wrong in it, and give it to --reading.")


def _write(target: Path, lines: list[str]) -> None:
    with new_file(target) as path:
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _cost(plan: Plan) -> str:
    if not plan.dataset.site_count:
        return ""
    schedule = checked_schedule(plan, Options())
    memory = plan.engine.needed_bytes(schedule).needed(schedule.draws)
    work = _SECONDS_TO_START + plan.evidence.rough_seconds() + plan.engine.rough_seconds()
    minutes = int(np.ceil(work / local_workers() / 60))
    return (
        f" It needs about {memory / 1e9:.1f} GB of memory, and "
        f"roughly {minutes} minute{'s' * (minutes > 1)}."
    )


def _training(data: Dataset) -> str:
    training = data.training
    spans = (
        f"{n} from {short(v.min())} to {short(v.max())} {unit}".rstrip()
        for n, unit, v in training.variables
    )
    return (
        f"Training set: {len(training.sites)} sites, {len(training.taxa)} taxa, "
        f"{training.counts.sum():,.0f} grains; {'; '.join(spans)}"
    )


def _used(data: Dataset) -> list[float]:
    return [
        core.counts.sum() / grains.sum()
        for core, grains in zip(data.cores, data.grains, strict=True)
    ]


def _cores(data: Dataset) -> list[str]:
    lines = []
    for c, (core, used) in enumerate(zip(data.cores, _used(data), strict=True)):
        place = "no coordinates" if core.place is None else "at {:g}, {:g}".format(*core.place)
        today = [short(one.modern[c]) for one in data.each if np.isfinite(one.modern[c])]
        levels, unit = (core.ages, "BP") if core.dated else (np.asarray(core.depths), "cm")
        lines.append(
            f"{core.name}: {len(core.ages)} samples, {levels.min():g} to "
            f"{levels.max():g} {unit}; {used:.1%} of {data.grains[c].sum():,.0f} grains used; "
            + place
            + (f"; {', '.join(today)} today" if today else "")
        )
    return lines


def _records(data: Dataset) -> list[str]:
    lines = []
    for record in data.records:
        error = "no stated error"
        if record.error is not None:
            error = f"stated error {np.median(record.error):.3g} {record.unit}".rstrip()
        lines.append(
            f"Record {record.name} ({record.proxy}, {record.variable}): {len(record.ages)} "
            f"windows, {record.ages.min():.0f} to {record.ages.max():.0f} BP; {error}; "
            f"at {record.place[0]:g}, {record.place[1]:g}"
        )
    return lines


def _many(data: Dataset, lines: list[str]) -> list[str]:
    return [
        f"{len(lines):,} cores, with {len(data.ages):,} samples from {data.ages.min():g} to "
        f"{data.ages.max():g} BP. Those that lose the most grains:",
        *(f"  {lines[c]}" for c in np.argsort(_used(data), kind="stable")[:_WORST]),
    ]
