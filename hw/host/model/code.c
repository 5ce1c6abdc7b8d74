/* A loaded code: its packet's table, checked and unpacked into nodes and runs. */

#define STATE_WORDS (STATE_BITS ? (STATE_BITS + 31) / 32 : 1)
#define CUSTOM_CRC_WORDS 2

struct node {
    uint8_t kind, stage;
    uint8_t information; /* its bits that are not frozen */
    uint8_t cost_shift;  /* a budget is charged 2^cost_shift cycles for each extra path after it */
    int32_t check_cost;  /* -ln of the chance that a wrong path passes its frozen bits */
};

/* Of a node: what each bit of a path's state adds to its words, and each of their bits to the state. */
struct matrices {
    uint32_t shifts[STATE_BITS ? STATE_BITS : 1];
    uint32_t feeds[STATE_BITS ? LANES : 1][STATE_WORDS];
};

/* Up to 32 neighbouring bits of the message, within one word of u. */
struct run {
    uint16_t position, length;
};

struct crc {
    int degree;
    uint32_t residue;
    uint32_t polynomial, steps[256]; /* in reverse order, as the message's first bit is its lowest */
};

/* How the received LLRs of a segment map to a codeword; see RATE_MATCHING in hw/protocol.py. */
struct matching {
    int count, segments, selection, llr_shift, triangle, filler, spare, bit_reversed;
};

struct code {
    int loaded;
    int sensible; /* The core takes any table with a right checksum, but only such a one has a meaning. */
    int length_log2;
    int root;           /* A short code is decoded as the tail of one that has 2^root positions. */
    int first_position; /* All before it are frozen to 0. */
    int systematic, pretransformed, has_parity_checks;
    int scale_target, one_path_cycles, check_cost;
    int run_count, message_bits, payload_bits;
    uint32_t taps; /* of a PAC code, or 0 */
    struct matching matching;
    struct crc crc;
    struct node nodes[MAX_LENGTH];
    struct run runs[MAX_LENGTH];
    struct matrices matrices[STATE_BITS ? MAX_LENGTH : 1];
};

/* The frozen bits of a node, or -1 if there is no such node. A new kind also needs `open_node`. */
static int frozen_bits(int kind, int size)
{
    switch (kind) {
    case KIND_RATE0:
    case KIND_SHORTENED: return size;
    case KIND_REP: return size - 1;
    case KIND_RATE1: return 0;
    case KIND_SPC: return size > 1 ? 1 : -1;
    case KIND_PARITY_CHECK: return PARITY_CHECKS && size == 1 ? 1 : -1;
    case KIND_TYPE1: return size >= GROUPS ? size - 2 : -1;
    case KIND_TYPE2: return size > GROUPS ? size - 3 : -1;
    case KIND_TYPE3: return size > GROUPS ? 2 : -1;
    case KIND_TYPE4: return size > GROUPS ? 3 : -1;
    default: return -1;
    }
}

/* A core without Type-I to Type-IV ignores their bit. */
INLINE int kind_of(uint32_t kind, uint32_t typed) { return (int)(kind | (typed & TYPED_NODES) << KIND_BITS); }

/* The functions that unpack return whether their part makes sense. */

/* An entry is a table word with any matrices; that of node i names node i + 1. */
static int unpack_nodes(struct code *code, const uint32_t *header, const uint32_t *table, int entries, int stride)
{
    const int end = 1 << code->root, remaining = (int)get(header, CODE_REMAINING);
    int kind = kind_of(get(header, CODE_FIRST_KIND), get(header, CODE_FIRST_TYPED));
    int stage = (int)get(header, CODE_FIRST_STAGE);
    int position = code->first_position = end - remaining;
    if (remaining < 1 || remaining > 1 << code->length_log2)
        return 0;
    code->check_cost = code->has_parity_checks = 0;
    for (struct node *node = code->nodes; position < end; node++, table += stride, entries--) {
        const int size = 1 << stage, frozen = frozen_bits(kind, size);
        if (!entries || size > LANES || position % size || frozen < 0)
            return 0;
        node->kind = (uint8_t)kind;
        node->stage = (uint8_t)stage;
        node->information = (uint8_t)(size - frozen);
        node->cost_shift = (uint8_t)get(table, TABLE_COST_SHIFT);
        node->check_cost = kind == KIND_SHORTENED ? 0 : halving_costs[frozen];
        code->check_cost += node->check_cost;
        code->has_parity_checks |= kind == KIND_PARITY_CHECK;
        position += size;
        kind = kind_of(get(table, TABLE_KIND), get(table, TABLE_TYPED));
        stage = (int)get(table, TABLE_STAGE);
    }
    return 1;
}

/* The core's rows span all its lanes, in which a smaller node begins at the lane of its size. */
static void unpack_matrices(struct code *code, const uint32_t *table)
{
    code->taps = table[1];
    for (int at = 0, position = code->first_position; position < 1 << code->root; at++) {
        const int size = 1 << code->nodes[at].stage, first_lane = size % LANES;
        const uint32_t *own = table + at * (1 + MATRIX_WORDS) + 1, *next = own + 1 + MATRIX_WORDS;
        struct matrices *matrices = (struct matrices *)memset(&code->matrices[at], 0, sizeof *matrices);
        position += size;
        for (int lane = 0; lane < size; lane++)
            for (int bit = 0; bit < STATE_BITS; bit++) {
                matrices->shifts[bit] |= bit_at(own, (STATE_BITS + bit) * LANES + first_lane + lane) << lane % 32;
                if (position < 1 << code->root)
                    matrices->feeds[lane][bit / 32] |= bit_at(next, (first_lane + lane) * STATE_BITS + bit) << bit % 32;
            }
    }
}

/* The core's runs are a few bits long. Neighbours are joined here. */
static int unpack_runs(struct code *code, const uint32_t *table, int entries, int stride)
{
    code->run_count = code->message_bits = code->payload_bits = 0;
    for (; entries; table += stride, entries--) {
        const int from_end = (int)get(table, TABLE_FROM_END), length = (int)get(table, TABLE_EXTRA) + 1;
        const int position = (1 << code->root) - 1 - from_end, payload = (int)get(table, TABLE_PAYLOAD);
        if (from_end >> code->length_log2 || length > OUTPUT_LANES || position % LANES + length > LANES)
            return 0;
        if (code->message_bits + length > 1 << code->length_log2 || (payload && code->payload_bits < code->message_bits))
            return 0;
        struct run *run = &code->runs[most_of(code->run_count - 1, 0)];
        if (!code->run_count || run->position + run->length != position || position % 32 == 0) {
            run = &code->runs[code->run_count++];
            run->position = (uint16_t)position;
            run->length = 0;
        }
        run->length = (uint16_t)(run->length + length);
        code->message_bits += length;
        code->payload_bits += length * payload;
        if (get(table, TABLE_LAST))
            return code->message_bits >= code->crc.degree && code->payload_bits;
    }
    return 0;
}

INLINE uint32_t crc_step(const struct crc *crc, uint32_t remainder)
{
    return remainder >> 1 ^ (remainder & 1 ? crc->polynomial : 0);
}

static int unpack_crc(struct crc *crc, const uint32_t *header, const uint32_t *custom_words)
{
    const int choice = (int)get(header, CODE_CRC), custom = choice == CUSTOM_CRC;
    crc->degree = custom ? (int)get(header, CODE_CRC_RESIDUE) : crc_degrees[choice];
    crc->residue = custom ? custom_words[1] : get(header, CODE_CRC_RESIDUE);
    if (crc->degree > 32 || (custom && !crc->degree))
        return 0;
    crc->polynomial = reversed(custom ? custom_words[0] : crc_polynomials[choice], crc->degree);
    for (uint32_t byte = 0; byte < 256; byte++) {
        crc->steps[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            crc->steps[byte] = crc_step(crc, crc->steps[byte]);
    }
    return 1;
}

static int unpack_matching(struct matching *matching, uint32_t word, int length)
{
    matching->selection = (int)get(&word, MATCHING_SELECTION);
    matching->count = matching->selection == SELECTION_PLAIN ? length : (int)get(&word, MATCHING_LAST_BIT) + 1;
    matching->segments = 1 + (int)get(&word, MATCHING_TWO_SEGMENTS);
    matching->llr_shift = (int)get(&word, MATCHING_LLR_SHIFT);
    matching->triangle = (int)get(&word, MATCHING_TRIANGLE);
    matching->filler = (int)get(&word, MATCHING_FILLER);
    matching->spare = (int)get(&word, MATCHING_SPARE) & (matching->segments - 1);
    matching->bit_reversed = (int)get(&word, MATCHING_BIT_REVERSED);
    if (matching->selection == SELECTION_PLAIN)
        return !matching->triangle && matching->segments == 1;
    const int places = matching->triangle * (matching->triangle + 1) / 2;
    return length >= SUB_BLOCKS && matching->count <= MOST_COPIES * length && !matching->bit_reversed
        && (matching->triangle ? places >= matching->count : matching->segments == 1);
}

INLINE int custom_crc_words(const uint32_t *header)
{
    return get(header, CODE_CRC) == CUSTOM_CRC ? CUSTOM_CRC_WORDS : 0;
}

INLINE int entry_words(const uint32_t *header) { return get(header, CODE_PRETRANSFORMED) ? 1 + MATRIX_WORDS : 1; }

/* `words` are those between the header and the checksum of a packet that the core accepts. */
static void load_code(struct code *code, uint32_t matching, const uint32_t *header, const uint32_t *words)
{
    const uint32_t *table = words + custom_crc_words(header);
    const int stride = entry_words(header);
    const int entries = ((int)get(header, CODE_ENTRIES) - custom_crc_words(header)) / stride;
    code->loaded = 1;
    code->length_log2 = (int)get(header, CODE_LENGTH_LOG2);
    code->root = most_of(code->length_log2, LANE_STAGE + 1);
    code->systematic = (int)get(header, CODE_SYSTEMATIC);
    code->pretransformed = (int)get(header, CODE_PRETRANSFORMED);
    code->scale_target = (int)get(header, CODE_SCALE_TARGET);
    code->one_path_cycles = (int)get(header, CODE_ONE_PATH_CYCLES);
    code->taps = 0;
    code->sensible = unpack_matching(&code->matching, matching, 1 << code->length_log2)
        && unpack_crc(&code->crc, header, words)
        && unpack_nodes(code, header, table, entries, stride)
        && unpack_runs(code, table, entries, stride);
    if (STATE_BITS && code->pretransformed && code->sensible)
        unpack_matrices(code, table);
}

/* The LLRs in a frame packet of this code. */
INLINE int received_llrs(const struct code *code)
{
    return code->matching.count * code->matching.segments + code->matching.spare;
}
