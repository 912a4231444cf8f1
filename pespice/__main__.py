"""`python -m pespice` is the `pespice` command."""

import sys

from pespice.cli import main

sys.exit(main())
