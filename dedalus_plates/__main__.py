"""`python -m dedalus_plates` is the `dedalus-plates` command."""

import sys

from .cli import main

sys.exit(main())
