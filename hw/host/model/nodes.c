/* The two words that a path offers in each round of a node; the twin of golden/decoders/fixed_ops.py. */

/* The first round of a node that flips positions. `zeros` is the mismatch of the word of zeros. */
INLINE struct offer first_flip(struct path *path, int kind, const int16_t *llrs, int size, uint64_t hard, int zeros)
{
    const struct subcode node = subcode_of(kind, llrs, size);
    const int base = path->base;
    int mismatch = 0;
    if (node.folded) { /* Each group is decided as a REP node is. */
        mismatch = zeros;
        hard = 0;
        path->base = 0;
        UNROLLED for (int group = 0; group < GROUPS; group++) {
            const int sum = node.sums[group];
            hard |= (uint64_t)(sum < 0) << group;
            mismatch += least_of(sum, 0);
            path->base += path_metric_table[least_of(size_of(sum), (int)sizeof path_metric_table - 1)];
        }
    }
    if (kind == KIND_TYPE3 || kind == KIND_TYPE4) /* Few of all words keep their parities. */
        path->base = most_of(path->base - halving_costs[kind == KIND_TYPE3 ? 2 : 3], 0);
    mismatch += take_likeliest_word(path, &node, hard);
    const struct offer offer = { base + (mismatch << METRIC_SHIFT), prepare_flip(path, &node) };
    return offer;
}

APART struct offer open_typed_node(struct path *path, int kind, const int16_t *llrs, int size, uint64_t hard, int zeros)
{
    switch (kind) {
    case KIND_TYPE1: return first_flip(path, KIND_TYPE1, llrs, size, hard, zeros);
    case KIND_TYPE2: return first_flip(path, KIND_TYPE2, llrs, size, hard, zeros);
    case KIND_TYPE3: return first_flip(path, KIND_TYPE3, llrs, size, hard, zeros);
    default: return first_flip(path, KIND_TYPE4, llrs, size, hard, zeros);
    }
}

/* The first round. A kind that needs no sum or no signs costs none, since this is inlined. */
INLINE struct offer open_node(struct path *path, int kind, const int16_t *llrs, int size)
{
    vector corrections = splat(0), negatives = splat(0), sums = splat(0);
    uint64_t hard = 0;
    for (int at = 0; at < size; at += WIDTH) {
        const vector inside = less(lane_numbers(), splat(size - at)), llr = load(llrs + at) & inside;
        if (!MIN_SUM)
            corrections += LOOK_UP(path_metric_table, magnitude(llr)) & inside;
        negatives -= minimum(llr, splat(0));
        sums += llr;
        hard |= signs(llr) << at;
    }
    path->base = total(corrections);
    if (kind == KIND_SPC)
        return first_flip(path, KIND_SPC, llrs, size, hard, 0);
    if (kind == KIND_RATE1)
        return first_flip(path, KIND_RATE1, llrs, size, hard, 0);
    if (TYPED_NODES && kind >= KIND_TYPE1)
        return open_typed_node(path, kind, llrs, size, hard, total(negatives));
    /* REP, or else all its bits are frozen. */
    const int sum = kind == KIND_REP ? total(sums) : 0, mismatch = total(negatives) + least_of(sum, 0);
    path->flip = ones(size);
    path->word = path->flip * (uint64_t)(sum < 0);
    const struct offer offer = { path->base + (mismatch << METRIC_SHIFT), size_of(sum) << METRIC_SHIFT };
    return offer;
}

INLINE int flip_of_kind(struct path *path, int kind, const int16_t *llrs, int size)
{
    const struct subcode node = subcode_of(kind, llrs, size);
    return prepare_flip(path, &node);
}

APART int next_typed_flip(struct path *path, int kind, const int16_t *llrs, int size)
{
    switch (kind) {
    case KIND_TYPE1: return flip_of_kind(path, KIND_TYPE1, llrs, size);
    case KIND_TYPE2: return flip_of_kind(path, KIND_TYPE2, llrs, size);
    case KIND_TYPE3: return flip_of_kind(path, KIND_TYPE3, llrs, size);
    default: return flip_of_kind(path, KIND_TYPE4, llrs, size);
    }
}

/* A later round. */
INLINE struct offer next_flip(struct path *path, int kind, const int16_t *llrs, int size)
{
    const int penalty = TYPED_NODES && kind >= KIND_TYPE1 ? next_typed_flip(path, kind, llrs, size)
        : kind == KIND_SPC ? flip_of_kind(path, KIND_SPC, llrs, size) : flip_of_kind(path, KIND_RATE1, llrs, size);
    const struct offer offer = { 0, penalty };
    return offer;
}
