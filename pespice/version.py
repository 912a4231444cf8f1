"""The version of the package."""

import time

__version__ = "0.2.0"

IMPORTED_AT = time.time()
"""A file of the package that is newer than this may be of another version than the code that runs."""
