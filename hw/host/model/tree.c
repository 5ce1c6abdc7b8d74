/* A path's way through the decoding tree: f and g on the way down, and partial sums on the way up. */

/* Stage s has 2^s LLRs, and room for at least a vector. A row has all stages below the channel's. */
#define ROW_LLRS (MAX_LENGTH + WIDTH * WIDTH_STAGE)
INLINE int stage_offset(int stage)
{
    return stage < WIDTH_STAGE ? stage * WIDTH : (1 << stage) + (WIDTH_STAGE - 1) * WIDTH;
}

/* Each place of the list writes its LLRs into a row of its own. A path only notes the row that holds
 * each of its stages, so a fork copies no LLRs.
 */
typedef int16_t row[ROW_LLRS];

struct path {
    /* Within a node. Its next flip toggles `flip`, and no later one takes a position in `tried`. */
    uint64_t word, flip, tried;
    uint64_t anchors; /* the weakest position of each parity group, which keeps its parity */
    uint64_t against; /* where the word differs from the hard decision */
    int base;         /* the cost of the hard decision on what is flipped, less that of its parities */

    uint32_t parity_sums, state[STATE_WORDS]; /* for dynamic frozen bits */
    uint8_t rows[STAGES];
    uint64_t codeword[CODEWORD_WORDS]; /* each finished subtree's, in its place */
};

/* f: min-sum with both corrections of max*. Half of |a + b| - |a - b| is the signed minimum. */
INLINE vector box_plus(vector a, vector b)
{
    const vector sum = magnitude(a + b), difference = magnitude(a - b);
    const vector min_sum = (sum >> 1) - (difference >> 1);
    return MIN_SUM ? min_sum : min_sum + LOOK_UP(box_plus_table, sum) - LOOK_UP(box_plus_table, difference);
}

INLINE vector g_function(vector a, vector b, uint64_t partial_sums)
{
    return maximum(minimum(b + turned(a, mask_of(partial_sums)), splat(LLR_MAX)), splat(-LLR_MAX));
}

INLINE uint64_t bits_from(const uint64_t *words, unsigned position) { return words[position / 64] >> position % 64; }

/* The LLRs of the left child, of `size`. Lanes beyond a small child's mean nothing. */
INLINE void go_left(int16_t *child, const int16_t *parent, int size)
{
    if (size < WIDTH)
        store(child, box_plus(load_half(parent), load_half(parent + size)));
    else
        for (int at = 0; at < size; at += WIDTH)
            store(child + at, box_plus(load(parent + at), load(parent + size + at)));
}

/* Those of the right child, whose left sibling has its codeword at `left`. */
INLINE void go_right(int16_t *child, const int16_t *parent, int size, const uint64_t *codeword, int left)
{
    if (size < WIDTH)
        store(child, g_function(load_half(parent), load_half(parent + size), bits_from(codeword, left)));
    else
        for (int at = 0; at < size; at += WIDTH)
            store(child + at, g_function(load(parent + at), load(parent + size + at), bits_from(codeword, left + at)));
}

/* Computes the stages from `top` down to that of the node at `position`, and returns its LLRs. */
INLINE int16_t *descend(row *rows, int place, struct path *path, const int16_t *parent, int position, int top, int bottom)
{
    for (int stage = top;; stage--) {
        int16_t *child = rows[place] + stage_offset(stage);
        if (position >> stage & 1)
            go_right(child, parent, 1 << stage, path->codeword, (position >> stage ^ 1) << stage);
        else
            go_left(child, parent, 1 << stage);
        path->rows[stage] = (uint8_t)place;
        if (stage == bottom)
            return child;
        parent = child;
    }
}

INLINE const int16_t *llrs_of(row *rows, const struct path *path, int stage)
{
    return rows[path->rows[stage]] + stage_offset(stage);
}

/* Puts the word of the node that ends at `end` into the codeword. Each right child that this
 * finishes is added to its left sibling.
 */
INLINE void ascend(struct path *path, int end, int stage)
{
    const int finished = lowest_one((uint64_t)end), last = (end - 1) / 64;
    uint64_t bits = path->codeword[last] | path->word << (end - (1 << stage)) % 64;
    for (; stage < least_of(finished, 6); stage++)
        bits ^= (bits >> (end - (1 << stage)) % 64) << (end - (2 << stage)) % 64;
    path->codeword[last] = bits;
    for (int words = 1; stage < finished; stage++, words *= 2)
        for (int word = last + 1 - words; word <= last; word++)
            path->codeword[word - words] ^= path->codeword[word];
}
