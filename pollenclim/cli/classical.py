"""`pollenclim classical`: WA, WA-PLS and modern analogues alone."""

from argparse import Namespace

from pollenclim.api.classical import classical_tables
from pollenclim.cli.inputs import read_inputs
from pollenclim.cli.messages import say, say_what_matters, show
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import check_destination, new_folder


def classical(flags: Namespace) -> None:
    if flags.out:
        check_destination(flags.out, flags.force)
    inputs = read_inputs(flags, None)
    # No core informs another here, so they need no places.
    data = inputs.prepared("spatially-independent").dataset
    samples, skill = classical_tables(data, flags.seed)
    say_what_matters(data, "`pollenclim check`")
    say(*data.warnings, kind="warning")
    say("At training sites that were held out:", skill.round(3).to_string(index=False))
    if not flags.out:
        show(samples)
        return
    with new_folder(flags.out, flags.force) as out:
        write_csv(samples, out / "samples.csv")
        write_csv(skill, out / "skill.csv")
    print(f"Wrote {flags.out}")
