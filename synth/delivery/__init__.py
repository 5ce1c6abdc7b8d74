"""The folder that a user takes into a design: Verilog, datasheet, C header, testbench."""

from .common import Delivery
from .folder import generate

__all__ = ["Delivery", "generate"]
