"""A campaign of random codes, settings and frames, in the RTL against the fixed-point model."""

from .run import Findings, check, run_campaign

__all__ = ["Findings", "check", "run_campaign"]
