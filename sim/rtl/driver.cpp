// Streams packets through the verilated core; driver.py is the other end.
//
// arguments: beat bytes, responses, input stall, output stall, seed, patience, [waveform file]
// input:     for each packet, u32 beats, u32 flags, u32 period, then the beats
// output:    for each packet, u64 cycles of its first and last beat and of its offer; then for each
//            response, u64 cycles of its first and last beat, u64 words, then the words
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <vector>

#include "Vtop.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

namespace {

enum Flags : uint32_t { NO_TLAST = 1, ALONE = 2 };

struct Packet {
    uint32_t beats, flags, period;
    std::vector<uint8_t> bytes;
    uint64_t cycles[3];
};

struct Response {
    uint64_t cycles[2];
    std::vector<uint32_t> words;
};

std::vector<Packet> read_packets(size_t beat_bytes) {
    std::vector<Packet> packets;
    for (uint32_t head[3]; fread(head, sizeof head, 1, stdin) == 1;) {
        Packet packet{head[0], head[1], head[2], std::vector<uint8_t>(head[0] * beat_bytes), {}};
        if (fread(packet.bytes.data(), beat_bytes, packet.beats, stdin) != packet.beats) exit(2);
        packets.push_back(std::move(packet));
    }
    return packets;
}

}  // namespace

int main(int argc, char** argv) {
    if (argc < 7) return 2;
    const size_t beat_bytes = atoi(argv[1]), expected = atoll(argv[2]);
    std::bernoulli_distribution input_stalls(atof(argv[3])), output_stalls(atof(argv[4]));
    std::mt19937_64 random(strtoull(argv[5], nullptr, 10));
    const uint64_t patience = strtoull(argv[6], nullptr, 10);
    std::vector<Packet> packets = read_packets(beat_bytes);
    std::vector<Response> responses;

    VerilatedContext context;
    context.threads(1);
    Vtop top(&context);
#if VM_TRACE
    VerilatedVcdC waveform;
    context.traceEverOn(true);
    top.trace(&waveform, 99);
    waveform.open(argv[7]);
#endif
    uint64_t cycle = 0;
    auto settle = [&](bool clock) {
        top.aclk = clock;
        top.eval();
#if VM_TRACE
        waveform.dump(10 * cycle + 5 * clock);
#endif
    };
    top.aresetn = top.s_axis_tvalid = top.m_axis_tready = 0;
    for (; cycle < 2; ++cycle) settle(0), settle(1);
    top.aresetn = 1;

    size_t sent = 0, beat = 0;
    uint64_t last_progress = 0, held = 0;
    bool offering = false, holding = false, receiving = false;
    Response response;
    const char* fault = nullptr;
    for (; !fault && (responses.size() < expected || sent < packets.size()); ++cycle) {
        if (!offering && sent < packets.size() && !input_stalls(random)) {
            Packet& packet = packets[sent];
            const uint64_t due = sent && packet.period ? packets[sent - 1].cycles[2] + packet.period : cycle;
            if (cycle < due) last_progress = cycle;
            offering = beat > 0 || (cycle >= due && (!(packet.flags & ALONE) || responses.size() >= sent));
            if (beat == 0) packet.cycles[2] = due;
            memcpy(&top.s_axis_tdata, &packet.bytes[beat * beat_bytes], beat_bytes);
            top.s_axis_tlast = beat + 1 == packet.beats && !(packet.flags & NO_TLAST);
        }
        top.s_axis_tvalid = offering;
        top.m_axis_tready = !output_stalls(random);
        settle(0);

        if (offering && top.s_axis_tready) {
            Packet& packet = packets[sent];
            if (beat == 0) packet.cycles[0] = cycle;
            packet.cycles[1] = last_progress = cycle;
            offering = false;
            if (++beat == packet.beats) beat = 0, ++sent;
        }
        const uint64_t shown = uint64_t(top.m_axis_tlast) << 32 | top.m_axis_tdata;
        if (holding && (!top.m_axis_tvalid || shown != held)) fault = "changed a stalled output";
        held = shown;
        holding = top.m_axis_tvalid && !top.m_axis_tready;
        if (top.m_axis_tvalid && !receiving) response = {{cycle}, {}}, receiving = true;
        if (top.m_axis_tvalid && top.m_axis_tready) {
            response.words.push_back(top.m_axis_tdata);
            response.cycles[1] = last_progress = cycle;
            if (top.m_axis_tlast) responses.push_back(response), receiving = false;
            if (response.words.size() > 4096) fault = "never ended a response";
            if (responses.size() > expected) fault = "sent a response too many";
        }
        if (cycle - last_progress > patience) fault = "stopped";
        settle(1);
    }
    top.final();
#if VM_TRACE
    waveform.close();
#endif
    if (fault) {
        fprintf(stderr, "%s at cycle %llu, with %zu packets taken and %zu answered", fault,
                (unsigned long long)cycle, sent, responses.size());
        return 1;
    }
    for (const Packet& packet : packets) fwrite(packet.cycles, sizeof packet.cycles, 1, stdout);
    for (const Response& each : responses) {
        const uint64_t head[3] = {each.cycles[0], each.cycles[1], each.words.size()};
        fwrite(head, sizeof head, 1, stdout);
        fwrite(each.words.data(), 4, each.words.size(), stdout);
    }
    return 0;
}
