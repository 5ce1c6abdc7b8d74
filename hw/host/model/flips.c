/* Nodes with several information bits, which offer their likeliest word and then its flips.
 *
 * Their frozen bits bind the parities of `groups`: a position's group is its index modulo that number.
 * SPC has one group and Type-III two, all even. Type-IV has four, all even or all odd. Type-I and
 * Type-II repeat a Type-III or SPC word of GROUPS bits, and are `folded` into that node.
 * All is inlined with a constant kind, so no kind pays for another.
 */

/* Above the magnitudes of a whole node together. */
#define NO_FLIP (LANES * LLR_MAX + 1)

/* In metric steps: what the path's word adds to its metric, and what the flip adds to that. */
struct offer {
    int cost, penalty;
};

struct position {
    uint64_t bit;
    int magnitude;
};

/* A node with the LLRs of one path. Those of a folded node are `sums`, which no lane could hold. */
struct subcode {
    const int16_t *llrs;
    int size, groups, folded, sums[GROUPS];
};

INLINE uint64_t members(int groups, int group) { return ones(64) / ones(most_of(groups, 1)) << group; }

INLINE struct subcode subcode_of(int kind, const int16_t *llrs, int size)
{
    const int groups = kind == KIND_RATE1 ? 0
        : kind == KIND_SPC || kind == KIND_TYPE2 ? 1
        : kind == KIND_TYPE3 || kind == KIND_TYPE1 ? 2 : GROUPS;
    struct subcode node = { llrs, size, groups, kind == KIND_TYPE1 || kind == KIND_TYPE2, { 0 } };
    UNROLLED for (int group = 0; group < GROUPS * node.folded; group++) {
        vector sum = splat(0);
        for (int at = 0; at < size; at += WIDTH)
            sum += load(llrs + at) & mask_of((members(GROUPS, group) & ones(size)) >> at);
        node.sums[group] = total(sum);
    }
    return node;
}

INLINE uint64_t unfolded(const struct subcode *node, uint64_t word)
{
    return node->folded ? word * members(GROUPS, 0) & ones(node->size) : word;
}

/* The weakest of some `positions`. A key is a magnitude above its place, so the lowest wins a tie. */
INLINE struct position weakest(const struct subcode *node, uint64_t positions)
{
    const uint64_t excluded = ~(positions & ones(node->size));
    int best = NO_FLIP * 64;
    if (node->folded) {
        UNROLLED for (int at = 0; at < GROUPS; at++)
            best = least_of(best, (excluded >> at & 1 ? NO_FLIP : size_of(node->sums[at])) * 64 + at);
    } else {
        for (int at = 0; at < node->size; at += WIDTH) {
            const vector keys = magnitude(load(node->llrs + at)) << WIDTH_STAGE | lane_numbers();
            const int key = least(keys | (mask_of(excluded >> at) & splat(LANE_MAX)));
            best = least_of(best, (key >> WIDTH_STAGE) * 64 + at + (key & (WIDTH - 1)));
        }
    }
    const struct position found = { (uint64_t)1 << (best & 63), best >> 6 };
    return found;
}

/* What toggling an anchor adds to the path's metric, in LLR steps. */
INLINE int anchor_cost(const struct path *path, const struct subcode *node, uint64_t anchor)
{
    const int llr = node->folded ? node->sums[lowest_one(anchor)] : node->llrs[lowest_one(anchor)];
    return size_of(llr) * (1 - 2 * ((path->against & anchor) != 0));
}

/* Prepares the cheapest untried flip, and returns its penalty. A position flips along with the
 * anchor of its group. Type-IV may instead flip its four anchors, and does so if that costs no more.
 */
INLINE int prepare_flip(struct path *path, const struct subcode *node)
{
    const uint64_t untried = ~(path->tried | path->anchors) & ones(node->folded ? GROUPS : node->size);
    uint64_t position = 0, flip = 0;
    int penalty = NO_FLIP, all_anchors = 0;
    UNROLLED for (int group = 0; group < most_of(node->groups, 1); group++) {
        const uint64_t own = members(node->groups, group), anchor = path->anchors & own;
        const struct position next = weakest(node, untried & own);
        const int of_anchor = node->groups ? anchor_cost(path, node, anchor) : 0, cost = next.magnitude + of_anchor;
        const int cheaper = node->groups < 2 || (((untried & own) != 0) & (cost < penalty + (next.bit < position)));
        penalty = cheaper ? cost : penalty;
        position = cheaper ? next.bit : position;
        flip = cheaper ? next.bit | anchor : flip;
        all_anchors += of_anchor;
    }
    if (node->groups == GROUPS && !(path->tried & path->anchors) && all_anchors <= penalty) {
        penalty = all_anchors;
        position = flip = path->anchors;
    }
    path->tried |= position;
    path->flip = unfolded(node, flip);
    return penalty << METRIC_SHIFT;
}

INLINE void take_flip(struct path *path)
{
    path->word ^= path->flip;
    path->against ^= path->flip;
}

/* The `hard` decision, mended at the anchors; Type-IV is odd only if that is cheaper. Returns what
 * the mends cost, in LLR steps.
 */
INLINE int take_likeliest_word(struct path *path, const struct subcode *node, uint64_t hard)
{
    uint64_t anchors = 0, mends = 0;
    int mismatch = 0, all_anchors = 0;
    UNROLLED for (int group = 0; group < node->groups; group++) {
        const uint64_t own = members(node->groups, group);
        const struct position anchor = weakest(node, own);
        const int odd = parity_of(hard & own);
        anchors |= anchor.bit;
        mends |= anchor.bit * (uint64_t)odd;
        all_anchors += anchor.magnitude;
        mismatch += anchor.magnitude * odd;
    }
    if (node->groups == GROUPS) {
        mends ^= anchors * (uint64_t)(all_anchors < 2 * mismatch);
        mismatch = least_of(mismatch, all_anchors - mismatch);
    }
    path->word = unfolded(node, hard ^ mends);
    path->tried = 0;
    path->anchors = anchors;
    path->against = mends;
    return mismatch;
}
