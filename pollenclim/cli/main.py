"""The entry point: parse, run, and turn errors into messages and exit codes."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from pollenclim.cli.messages import never_fail_to_encode, say
from pollenclim.cli.parser import build_parser
from pollenclim.environment import prepare_libraries
from pollenclim.errors import PollenclimError
from pollenclim.io.output.claim import claimed
from pollenclim.sampling.workers import SERIAL, lasting_import, nearby

_BAD_INPUT = 2  # exit status
_INTERRUPTED = 130  # the shell's status for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    never_fail_to_encode()
    arguments = build_parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "Agg")
    prepare_libraries()
    module, function = arguments.action.split(".")
    try:
        out = getattr(arguments, "out", None)
        cache = lasting_import("pollenclim.io.online.cache")  # which `--help` does without
        claim = claimed(out, cache.folder("locks")) if out else nullcontext()
        with claim, nearby(getattr(arguments, "scheduler", SERIAL)) as executor:
            executor.submit(int)  # workers then start while this process reads the files
            getattr(lasting_import(f"pollenclim.cli.{module}"), function)(arguments)
    except PollenclimError as error:
        say(*error.problems, kind="error")
        return _BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"{error}. Check the path, its permissions and the free space.", kind="error")
        return _BAD_INPUT
    except KeyboardInterrupt:
        resumable = arguments.action == "running.reconstruct" and arguments.sampler != "nuts"
        say("Stopped." + (" The same command with --resume carries on." if resumable else ""))
        return _INTERRUPTED
    return 0
