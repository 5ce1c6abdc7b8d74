// Runs the SoC and prints its serial output, up to the line "done". BIT_CYCLES is prepended.
#include <cstdio>
#include <string>

#include "Vtop.h"

int main() {
    Vtop top;
    top.serial_rx = 1;
    long cycles = 0;
    auto tick = [&](int count) {
        for (cycles += count; count--;) top.clk = 0, top.eval(), top.clk = 1, top.eval();
    };
    tick(100);
    for (std::string line; cycles < 20'000'000; tick(1)) {
        if (top.serial_tx) continue;
        int letter = 0;
        tick(BIT_CYCLES / 2);
        for (int bit = 0; bit < 9; bit++) tick(BIT_CYCLES), letter |= top.serial_tx << bit;
        line += char(letter);
        if (line.back() != '\n') continue;
        fputs(line.c_str(), stdout);
        fflush(stdout);
        if (line.rfind("done", 0) == 0) return line != "done, status 0\n";
        line.clear();
    }
    fputs("the firmware did not finish\n", stderr);
    return 1;
}
