"""Runs the command as ``python -m kclique_db.cli``."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
