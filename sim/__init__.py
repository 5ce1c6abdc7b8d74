"""All that runs frames: channel, compiled engine, sweeps, plots and RTL simulation."""

import lazy_loader

from . import moved  # noqa: F401

# The public names are in __init__.pyi. Each loads on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
