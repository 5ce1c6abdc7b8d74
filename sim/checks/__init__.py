"""What checks the RTL: cocotb benches, the random campaign and planted faults."""
