// RegisterCore on its CSR bus. Each line of input is `r ADDRESS` or `w ADDRESS VALUE`.
#include <cstdio>

#include "Vtop.h"

int main() {
    Vtop top;
    auto tick = [&](unsigned count) {
        while (count--) top.sys_clk = 0, top.eval(), top.sys_clk = 1, top.eval();
    };
    top.we = top.re = 0;
    top.sys_rst = 1, tick(1), top.sys_rst = 0;
    char action;
    for (unsigned first, value; scanf(" %c %u", &action, &first) == 2;) {
        if (action == 'w' && scanf("%u", &value) == 1) top.dat_w = value;
        top.adr = first, top.we = action == 'w', top.re = action == 'r';
        tick(1);
        if (action == 'r') printf("%u %u\n", top.dat_r, top.irq), fflush(stdout);
        top.we = top.re = 0;
        tick(1);
    }
}
