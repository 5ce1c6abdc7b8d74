"""The experiments of the paper, and our own beside them: `python -m sopfscl.measure.paper`."""
