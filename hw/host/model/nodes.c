/* The two words that a path offers in each round of a node; the twin of golden/decoders/fixed_ops.py. */

/* The first round. A kind that needs no sum or no signs costs none, since `kind` is a constant. */
INLINE struct offer first_offer(struct path *path, int kind, const int16_t *llrs, int size)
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
    const int base = path->base = total(corrections);
    if (kind == KIND_RATE0 || kind == KIND_REP) {
        const int sum = kind == KIND_REP ? total(sums) : 0, mismatch = total(negatives) + least_of(sum, 0);
        path->flip = ones(size);
        path->word = path->flip * (uint64_t)(sum < 0);
        const struct offer offer = { base + (mismatch << METRIC_SHIFT), size_of(sum) << METRIC_SHIFT };
        return offer;
    }
    const struct subcode node = subcode_of(kind, llrs, size);
    int mismatch = 0;
    if (node.folded) { /* Each group is decided as a REP node is. */
        mismatch = total(negatives);
        hard = 0;
        path->base = 0;
        UNROLLED for (int group = 0; group < GROUPS; group++) {
            const int sum = node.sums[group];
            hard |= (uint64_t)(sum < 0) << group;
            mismatch += least_of(sum, 0);
            path->base += path_metric_table[least_of(size_of(sum), (int)sizeof path_metric_table - 1)];
        }
    }
    mismatch += take_likeliest_word(path, &node, hard);
    const struct offer offer = { base + (mismatch << METRIC_SHIFT), prepare_flip(path, &node) };
    return offer;
}

INLINE struct offer later_offer(struct path *path, int kind, const int16_t *llrs, int size)
{
    const struct subcode node = subcode_of(kind, llrs, size);
    const struct offer offer = { 0, prepare_flip(path, &node) };
    return offer;
}

/* Each kind gets a copy of its own. */

INLINE struct offer open_node(struct path *path, int kind, const int16_t *llrs, int size)
{
    if (TYPED_NODES && kind >= KIND_TYPE1)
        switch (kind) {
        case KIND_TYPE1: return first_offer(path, KIND_TYPE1, llrs, size);
        case KIND_TYPE2: return first_offer(path, KIND_TYPE2, llrs, size);
        case KIND_TYPE3: return first_offer(path, KIND_TYPE3, llrs, size);
        default: return first_offer(path, KIND_TYPE4, llrs, size);
        }
    switch (kind) {
    case KIND_RATE1: return first_offer(path, KIND_RATE1, llrs, size);
    case KIND_SPC: return first_offer(path, KIND_SPC, llrs, size);
    case KIND_REP: return first_offer(path, KIND_REP, llrs, size);
    default: return first_offer(path, KIND_RATE0, llrs, size); /* All its bits are frozen. */
    }
}

INLINE struct offer next_flip(struct path *path, int kind, const int16_t *llrs, int size)
{
    if (TYPED_NODES && kind >= KIND_TYPE1)
        switch (kind) {
        case KIND_TYPE1: return later_offer(path, KIND_TYPE1, llrs, size);
        case KIND_TYPE2: return later_offer(path, KIND_TYPE2, llrs, size);
        case KIND_TYPE3: return later_offer(path, KIND_TYPE3, llrs, size);
        default: return later_offer(path, KIND_TYPE4, llrs, size);
        }
    return kind == KIND_SPC ? later_offer(path, KIND_SPC, llrs, size) : later_offer(path, KIND_RATE1, llrs, size);
}
