"""A pipeline and historian for gas metering."""

import sys

from ._old_paths import OldPathFinder

sys.meta_path.insert(0, OldPathFinder())
