/* One try: all nodes in turn, each in rounds, within any budget of cycles. */

/* What a frame's header asks for. */
struct frame {
    int tries, limits[MOST_TRIES], thresholds[MOST_TRIES];
    int masks;
    uint32_t crc_masks[MOST_MASKS];
    int early_stop, self_scale, any_rnti, timed, trust;
    int budgeted, slack; /* the cycles beyond those of one path */
};

struct decoder {
    row rows[LIST_SIZE];
    struct channel channel;
    struct list list;
};

/* What stays the same during a try, and its place in the tree. */
struct pass {
    struct decoder *decoder;
    const struct code *code;
    int limit, threshold, early_stop, budgeted, slack;
    int position, top; /* of the node, and the highest stage that changes on the way to it */
};

/* A budget is charged fixed costs, and one more round is always held in reserve. */
INLINE int affordable_paths(const struct pass *pass, const struct node *node)
{
    return 1 + (most_of(pass->slack - ROUND_CYCLES, 0) >> node->cost_shift);
}

/* The L best words of a node need only its L - 1 cheapest flips. `turn` counts rounds from 1. */
INLINE int end_round(struct pass *pass, struct search *search, int count, const struct node *node, int information, int turn)
{
    const int budgeted = CYCLE_BUDGET && pass->budgeted;
    struct round round;
    round.limit = budgeted ? least_of(pass->limit, affordable_paths(pass, node)) : pass->limit;
    round.limited_by_budget = round.limit < pass->limit;
    round.threshold = pass->threshold;
    round.early_stop = pass->early_stop;
    round.has_flips = information > 0;
    round.has_more = turn < information;
    round.may_repeat = round.has_more && turn < pass->limit - 1;
    const int repeats = select_paths(&pass->decoder->list, search, count, &round);
    if (budgeted)
        pass->slack -= ((search->count - 1) << node->cost_shift) + ROUND_CYCLES * repeats;
    return repeats;
}

/* Each of `count` paths descends to the node and makes its first offer. */
INLINE void open_paths(struct pass *pass, int count, const struct node *node)
{
    struct decoder *decoder = pass->decoder;
    const struct code *code = pass->code;
    const int size = 1 << node->stage, from_channel = pass->top + 1 == code->root;
    for (int place = 0; place < count; place++) {
        struct path *path = decoder->list.live[place];
        const int16_t *parent = from_channel ? decoder->channel.llrs : llrs_of(decoder->rows, path, pass->top + 1);
        int16_t *llrs = descend(decoder->rows, place, path, parent, pass->position, pass->top, node->stage);
        const uint64_t shift = has_dynamic_bits(code) ? shift_of(code, node, pass->position, path) : 0;
        if (shift)
            turn_signs(llrs, size, shift);
        enter_offer(&decoder->list, place, open_node(path, node->kind, llrs, size), node->information > 0);
        path->word ^= shift;
    }
}

INLINE void decode_node(struct pass *pass, struct search *search, int count, const struct node *node)
{
    struct list *list = &pass->decoder->list;
    const int size = 1 << node->stage;
    /* Equation (16): a dropped path passes each frozen bit half the time. */
    search->dropped_mass = saturated(search->dropped_mass + node->check_cost);
    search->unseen_mass = saturated(search->unseen_mass + node->check_cost);
    open_paths(pass, count, node);
    int repeats = end_round(pass, search, count, node, node->information, 1);
    for (int turn = 2; repeats; turn++) {
        for (int place = 0; place < search->count; place++) {
            struct path *path = list->live[place];
            const int16_t *llrs = llrs_of(pass->decoder->rows, path, node->stage);
            enter_offer(list, place, next_flip(path, node->kind, llrs, size), 1);
        }
        repeats = end_round(pass, search, search->count, node, node->information, turn);
    }
    for (int place = 0; place < search->count; place++) {
        if (has_dynamic_bits(pass->code))
            feed_state(pass->code, node, pass->position, list->live[place]);
        ascend(list->live[place], pass->position + size, node->stage);
    }
}

/* Leaves the final list in `decoder`, unless the try is erased. */
static struct search run_try(struct decoder *decoder, const struct code *code, const struct frame *frame, int attempt)
{
    struct pass pass = {
        decoder, code, frame->limits[attempt], frame->thresholds[attempt], frame->early_stop,
        frame->budgeted, frame->slack, code->first_position, code->root - 1
    };
    struct search search = begin_search(&decoder->list, pass.early_stop);
    for (const struct node *node = code->nodes; pass.top < code->root && !search.erased; node++) {
        /* Most nodes see a lone path, for which the compiler makes a copy without loops. */
        if (search.count == 1)
            decode_node(&pass, &search, 1, node);
        else
            decode_node(&pass, &search, search.count, node);
        pass.position += 1 << node->stage;
        pass.top = lowest_one((uint64_t)pass.position);
    }
    return search;
}
