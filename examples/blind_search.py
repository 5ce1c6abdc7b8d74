"""A whole PDCCH search through the Verilog core: 36 candidates on a busy cell, two of them real.

The receiver knows four RNTIs and three DCI sizes. It knows neither where a message lies, nor its
aggregation level, nor the scale of its own LLRs. It loads a code for each size and level, and
decodes each candidate once for all RNTIs. The search runs twice: freely, and under a deadline.

Run it with `python examples/blind_search.py`. The first run builds the simulator.
"""

from dataclasses import replace

import numpy as np

from sopfscl.golden import search_tries
from sopfscl.hw import PRESETS, FrameSettings, code_packet, frame_packet
from sopfscl.sim import Packet, Simulator
from sopfscl.sim.pdcch import CANDIDATES, RNTIS, Slot, draw_slot

CONFIG = PRESETS["nr"]
ESN0_DB = 3.0
DEADLINE = 25_000  # half a 30 kHz slot at 100 MHz
# A candidate's code has the first RNTI, and the others are its further CRC masks.
SLOTS = list(dict.fromkeys(candidate.code() for candidate in CANDIDATES))
SETTINGS = FrameSettings(early_stop=True, self_scale=True, crc_masks=RNTIS[1:])


def search(simulator: Simulator, slot: Slot, deadline: int = 0) -> bool:
    """Print what the core finds, and return whether that is what was sent."""
    packets = [Packet(code_packet(CONFIG, code, slot=at)) for at, code in enumerate(SLOTS)]
    # Under a deadline the candidates go out at a steady pace, and each is told what time is left.
    period = deadline * 5 // 6 // len(CANDIDATES)
    for tag, candidate in enumerate(CANDIDATES):
        code, received = candidate.code(), slot.received[candidate.bits]
        # Most candidates hold others' traffic. These tries decode it once, and "auto" three times.
        tries = search_tries(code, received, CONFIG.list_size, timed=deadline > 0)
        left = deadline - tag * period
        timed = replace(SETTINGS, tries=tries, deadline=left, streaming=deadline > 0)
        frame = frame_packet(CONFIG, code, received, timed, slot=SLOTS.index(code), tag=tag)
        packets.append(Packet(frame, alone=tag == 0, period=period if tag else 0))

    exchange = simulator.run(packets)

    responses, found = exchange.responses[len(SLOTS) :], {}
    for response in responses:
        if response.trusted:
            level, first, size = CANDIDATES[response.tag]
            rnti = RNTIS[response.mask]
            found[response.tag] = (rnti, response.payload.tolist())
            print(f"  level {level}, CCE {first}: {size} bits for RNTI {rnti:#06x}")
    stopped = sum(response.erased and not response.cut_short for response in responses)
    cut_short = sum(response.cut_short for response in responses)
    cycles = exchange.received[-1, 1] - exchange.sent[len(SLOTS), 0]
    print(f"  {cycles} cycles; {stopped} candidates stopped early, {cut_short} cut short")
    return found == {at: (rnti, bits.tolist()) for at, (rnti, bits) in slot.messages.items()}


def main() -> None:
    slot, simulator = draw_slot(ESN0_DB, np.random.default_rng(1)), Simulator(CONFIG)
    print("Without a deadline:")
    right = search(simulator, slot)
    print(f"Within {DEADLINE} cycles:")
    right &= search(simulator, slot, DEADLINE)
    if not right:
        raise SystemExit("A search did not return the messages that were sent.")
    print("The trusted messages are those that were sent.")


if __name__ == "__main__":
    main()
