"""cocotb benches on Verilator, for the emitted Verilog of three blocks and of the whole core."""

from .runner import BENCHES, BenchResult, bench_verilog, run_bench

__all__ = ["BENCHES", "BenchResult", "bench_verilog", "run_bench"]
