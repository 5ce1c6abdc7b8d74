/* The input stream: where packets begin and end, and which are refused. The twin of
 * hw/ingress/loader.py and, in a core that is WRAPPED in rate recovery, of hw/nr/intake.py.
 */

enum phase { AT_SYNC, AT_MATCHING, IN_CODE_HEADER, IN_TABLE, IN_FRAME_HEADER, IN_LLRS, DROPPING };

/* The packet that is coming in. */
struct packet {
    enum phase phase;
    int count, due; /* the beats of this phase so far, and all of them */
    int resumable;  /* It lacks only its TLAST, so a sync word right behind it begins the next. */
    uint32_t matching, header[HEADER_WORDS + MOST_TRIES + MOST_MASKS];
    uint32_t table[CUSTOM_CRC_WORDS + MAX_LENGTH * (1 + MATRIX_WORDS) + 1]; /* with the checksum */
    uint8_t beat[BEAT_BYTES]; /* one that has come only in part */
    size_t beat_bytes;
};

struct core {
    struct decoder decoder;
    struct code codes[CODE_SLOTS];
    struct packet packet;
    struct responses responses;
    unsigned tries_in_time;
};

INLINE int is_code_sync(uint32_t word) { return word == CODE_SYNC || (WRAPPED && word == NR_CODE_SYNC); }
INLINE int is_sync(uint32_t word) { return word == FRAME_SYNC || is_code_sync(word); }

static int holds_sync(const uint32_t *words, int count)
{
    int found = 0;
    for (int at = 0; at < count; at++)
        found |= is_sync(words[at]);
    return found;
}

INLINE void enter(struct packet *packet, enum phase phase, int count, int due)
{
    packet->phase = phase;
    packet->count = count;
    packet->due = due;
}

/* Ends the packet with its one response. Unless it has had its `last` beat, the rest is dropped. */
static uint32_t *answer(struct core *core, int status, int last)
{
    core->packet.phase = last ? AT_SYNC : DROPPING;
    core->packet.resumable = 0;
    return new_response(&core->responses, get(core->packet.header, FRAME_TAG), status);
}

/* Both kinds of packet name their tag and slot alike. NULL stands for no such slot. */
INLINE struct code *named_code(struct core *core)
{
    const uint32_t slot = get(core->packet.header, FRAME_SLOT);
    return slot < CODE_SLOTS ? &core->codes[slot] : NULL;
}

static void take_sync(struct core *core, uint32_t word, int last)
{
    struct packet *packet = &core->packet;
    memset(packet->header, 0, sizeof packet->header);
    packet->matching = 0;
    if (!is_sync(word) || last)
        answer(core, is_sync(word) ? STATUS_TOO_SHORT : STATUS_BAD_SYNC, last);
    else
        enter(packet, word == FRAME_SYNC ? IN_FRAME_HEADER : word == CODE_SYNC ? IN_CODE_HEADER : AT_MATCHING, 1, HEADER_WORDS);
}

static int code_fits(const struct packet *packet)
{
    const uint32_t *header = packet->header;
    const int slot = (int)get(header, CODE_SLOT), length_log2 = (int)get(header, CODE_LENGTH_LOG2);
    const int words = (int)get(header, CODE_ENTRIES) - custom_crc_words(header);
    const int room = (slot < LONG_SLOTS ? MAX_LENGTH : SHORT_TABLE) * entry_words(header);
    const uint32_t geometry = get(header, CODE_GEOMETRY) | (GEOMETRY & TYPED_GEOMETRY);
    return slot < CODE_SLOTS && geometry == GEOMETRY && !(packet->matching & ~OBEYED_MATCHING)
        && length_log2 >= 1 && length_log2 <= STAGES && words >= 0 && words <= room
        && (ANY_CRC || !custom_crc_words(header))
        && (SYSTEMATIC || !get(header, CODE_SYSTEMATIC))
        && (STATE_BITS || !get(header, CODE_PRETRANSFORMED));
}

static void take_code_header(struct core *core, uint32_t word, int last)
{
    struct packet *packet = &core->packet;
    packet->header[packet->count++] = word;
    /* Frames behind a code packet that fails must not meet the slot's old code. */
    if (named_code(core))
        named_code(core)->loaded = 0;
    if (last)
        answer(core, STATUS_TOO_SHORT, last);
    else if (packet->count == packet->due && code_fits(packet))
        enter(packet, IN_TABLE, 0, (int)get(packet->header, CODE_ENTRIES) + 1);
    else if (packet->count == packet->due)
        answer(core, STATUS_BAD_CODE, last);
}

static void take_table_word(struct core *core, uint32_t word, int last)
{
    struct packet *packet = &core->packet;
    packet->table[packet->count++] = word;
    if (packet->count < packet->due) {
        if (last)
            answer(core, STATUS_TOO_SHORT, last);
        return;
    }
    uint32_t sum = packet->matching;
    for (int at = 0; at < HEADER_WORDS; at++)
        sum += packet->header[at];
    for (int at = 0; at < packet->count; at++)
        sum += packet->table[at];
    answer(core, !last ? STATUS_TOO_LONG : sum ? STATUS_BAD_CODE : STATUS_OK, last);
    if (!last)
        packet->resumable = !(WRAPPED && sum) && !is_sync(packet->matching)
            && !holds_sync(packet->header, HEADER_WORDS) && !holds_sync(packet->table, packet->count);
    else if (!sum)
        load_code(named_code(core), packet->matching, packet->header, packet->table);
}

/* A bare core judges a frame before its further words. A wrapper looks for the code behind them, and
 * leaves the rest to the core, which sees only whole frames.
 */
static void take_frame_header(struct core *core, uint32_t word, int last)
{
    struct packet *packet = &core->packet;
    packet->header[packet->count++] = word;
    const struct code *code = named_code(core);
    const int due = HEADER_WORDS + further_words(packet->header);
    int status = last ? STATUS_TOO_SHORT : STATUS_OK;
    if (!last && packet->count == (WRAPPED ? due : HEADER_WORDS))
        status = !code || !code->loaded ? STATUS_UNKNOWN_CODE : WRAPPED ? STATUS_OK : admit_frame(packet->header, code);
    if (status != STATUS_OK)
        answer(core, status, last);
    else if (packet->count == due)
        enter(packet, IN_LLRS, 0, (received_llrs(code) + BEAT_BYTES - 1) / BEAT_BYTES);
}

/* Whether a frame stated its length truly, and held no sync word but its first. */
static int frame_is_whole(struct core *core)
{
    const uint32_t *header = core->packet.header;
    const uint32_t stated = get(header, FRAME_LENGTH_HIGH) << 8 | get(header, FRAME_LENGTH_LOW);
    for (int beat = 0; beat < core->packet.count; beat++)
        if (is_sync(word_of((const uint8_t *)core->decoder.channel.received + beat * BEAT_BYTES)))
            return 0;
    return (int)stated == received_llrs(named_code(core)) && !holds_sync(header, HEADER_WORDS + further_words(header));
}

static void take_llrs(struct core *core, const uint8_t *bytes, int beats, int last)
{
    struct packet *packet = &core->packet;
    memcpy(core->decoder.channel.received + packet->count * BEAT_BYTES, bytes, (size_t)beats * BEAT_BYTES);
    packet->count += beats;
    if (packet->count < packet->due) {
        if (last)
            answer(core, STATUS_TOO_SHORT, last);
    } else if (!last) {
        answer(core, STATUS_TOO_LONG, last);
        packet->resumable = frame_is_whole(core);
    } else {
        const int status = admit_frame(packet->header, named_code(core));
        uint32_t *response = answer(core, status, last);
        if (status == STATUS_OK)
            decode_frame(&core->decoder, named_code(core), packet->header, core->tries_in_time, response);
    }
}

/* Takes one of `beats`, or many if they are LLRs, and returns how many. `last` is the final one's. */
static size_t take_beats(struct core *core, const uint8_t *bytes, size_t beats, int last)
{
    struct packet *packet = &core->packet;
    if (packet->phase == IN_LLRS) {
        const size_t due = (size_t)(packet->due - packet->count), taken = beats < due ? beats : due;
        take_llrs(core, bytes, (int)taken, last && taken == beats);
        return taken;
    }
    const uint32_t word = word_of(bytes);
    last = last && beats == 1;
    if (packet->phase == DROPPING && packet->resumable && is_sync(word))
        packet->phase = AT_SYNC;
    switch (packet->phase) {
    case AT_SYNC:
        if (core->responses.unread == MOST_UNREAD)
            return 0;
        take_sync(core, word, last);
        break;
    case AT_MATCHING:
        packet->matching = word;
        packet->phase = IN_CODE_HEADER;
        if (last)
            answer(core, STATUS_TOO_SHORT, last);
        break;
    case IN_CODE_HEADER: take_code_header(core, word, last); break;
    case IN_TABLE: take_table_word(core, word, last); break;
    case IN_FRAME_HEADER: take_frame_header(core, word, last); break;
    default:
        packet->resumable = 0;
        packet->phase = last ? AT_SYNC : DROPPING;
    }
    return 1;
}

/* Cuts bytes into beats, and returns how many of them were taken. */
static size_t take_bytes(struct core *core, const uint8_t *bytes, size_t count, int last)
{
    struct packet *packet = &core->packet;
    size_t done = 0;
    while (done < count) {
        const size_t left = count - done, room = BEAT_BYTES - packet->beat_bytes;
        size_t taken = left < room ? left : room;
        if (taken == BEAT_BYTES) {
            taken = BEAT_BYTES * take_beats(core, bytes + done, left / BEAT_BYTES, last && left % BEAT_BYTES == 0);
        } else {
            memset(packet->beat + packet->beat_bytes, 0, room);
            memcpy(packet->beat + packet->beat_bytes, bytes + done, taken);
            if (taken < room && !last)
                packet->beat_bytes += taken;
            else if (take_beats(core, packet->beat, 1, last && taken == left))
                packet->beat_bytes = 0;
            else
                taken = 0;
        }
        if (!taken)
            break;
        done += taken;
    }
    return done;
}

/* Returns whether it was taken. */
static int take_word(struct core *core, uint32_t word, int last)
{
    const uint8_t bytes[4] = { (uint8_t)word, (uint8_t)(word >> 8), (uint8_t)(word >> 16), (uint8_t)(word >> 24) };
    return take_bytes(core, bytes, sizeof bytes, last) == sizeof bytes;
}

static void reset_core(struct core *core)
{
    core->packet.phase = AT_SYNC;
    core->packet.beat_bytes = 0;
    core->responses.unread = core->responses.words_read = 0;
}
