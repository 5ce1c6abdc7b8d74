// Counts `operands` from argv[1] to below argv[2], and writes each `result` as 16 bits.
// `go` is high in the first of the argv[3] cycles that each value stays.
#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"

int main(int, char** argv) {
    Vtop top;
    const uint64_t end = atoll(argv[2]);
    const int cycles = atoi(argv[3]);
    for (uint64_t operands = atoll(argv[1]); operands < end; ++operands) {
        top.operands = operands;
        for (int cycle = 0; cycle < cycles; ++cycle) {
            top.go = cycle == 0;
            top.clk = 0, top.eval();
            top.clk = 1, top.eval();
        }
        const uint16_t result = top.result;
        fwrite(&result, sizeof result, 1, stdout);
    }
}
