"""The version of the calculation, which every sample's basis names."""

# Raise it with any change that gives other flows or energies from the same entries. Samples on
# record keep their version until someone recalculates them. The manual lists what each changed.
CALCULATION_VERSION = 2
