"""From when an analysis holds: which date counts, its time of day, and how both are read."""
