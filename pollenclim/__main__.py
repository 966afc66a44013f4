"""`python -m pollenclim`."""

import sys

from pollenclim.cli.main import main

sys.exit(main())
