"""Traffic and measurements for the 5G chain; `python -m sopfscl.measure.nr` reruns them."""
