"""The released path of `hw.host.nr_timing`."""

from ..host.nr_timing import latency_bound

__all__ = ["latency_bound"]
