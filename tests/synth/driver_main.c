/* One call of the driver, on a port that is standard input and output: a word and its TLAST a line. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "polar_driver.h"

static int put(void *context, uint32_t word, int last)
{
    int *room = (int *)context;
    return (*room)-- <= 0 || printf("%lu %d\n", (unsigned long)word, last) < 0;
}

static int get(void *context, uint32_t *word, int *last)
{
    unsigned long value;
    (void)context;
    if (scanf("%lu %d", &value, last) != 2)
        return 1;
    *word = (uint32_t)value;
    return 0;
}

static int count;
static char **words;

static long option(const char *name, long otherwise)
{
    for (int index = 2; index + 1 < count; index += 2)
        if (!strcmp(words[index], name))
            return atol(words[index + 1]);
    return otherwise;
}

static int from_the_datasheet(struct polar_port port, const int8_t *llrs, uint8_t *payload)
{
#include "example.inc"
}

int main(int argc, char **argv)
{
    count = argc, words = argv;
    int room = (int)option("room", 1000), status;
    const struct polar_port port = {put, get, &room};
    int8_t llrs[64];
    uint8_t payload[8] = {0};
    for (int index = 0; index < 64; index++)
        llrs[index] = (int8_t)(4 * index - 128);

    if (!strcmp(argv[1], "load")) {
        uint32_t code[POLAR_CODE_WORDS];
        polar_code_packet(code, 1, 9);
        status = polar_load_code(&port, code, (size_t)option("count", POLAR_CODE_WORDS));
    } else if (!strcmp(argv[1], "send")) {
        struct polar_frame frame;
        polar_frame_init(&frame, 1, (unsigned)option("options", 0));
        frame.tag = 513;
        frame.tries = (uint8_t)option("tries", frame.tries);
        frame.trust = (uint8_t)option("trust", frame.trust);
        frame.masks = (uint8_t)option("masks", frame.masks);
        frame.crc_mask[1] = (uint32_t)option("mask", 0);
        frame.budget = (uint32_t)option("budget", 0);
        frame.deadline = (uint32_t)option("deadline", 0);
        frame.streaming = (uint8_t)option("streaming", 0);
        if (option("search", 0))
            polar_frame_search(&frame);
        status = polar_send_frame(&port, &frame, llrs, (size_t)option("count", POLAR_CODE_LLRS));
    } else if (!strcmp(argv[1], "read")) {
        struct polar_response r;
        memset(&r, 1, sizeof r);
        status = polar_read_response(&port, &r, payload, (size_t)option("bytes", 8));
        fprintf(stderr, "%d %d %d %d %d %d %d %d %d %d %d", r.trusted, r.tag, r.crc_ok, r.erased,
                r.narrowed, r.cut_short, r.tries, r.mask, r.log_odds, r.payload_bits, r.rnti);
        for (int index = 0; index < 8; index++)
            fprintf(stderr, " %d", payload[index]);
    } else if (!strcmp(argv[1], "tagged")) {
        struct polar_response r[2];
        size_t tag;
        memset(r, 0, sizeof r);
        do {
            status = polar_read_by_tag(&port, r, payload, 4, 2, &tag);
            fprintf(stderr, "%d ", (int)tag);
        } while (status >= 0);
        fprintf(stderr, "%d %d", r[0].log_odds, r[1].log_odds);
        for (int index = 0; index < 8; index++)
            fprintf(stderr, " %d", payload[index]);
    } else {
        status = from_the_datasheet(port, llrs, payload);
    }
    printf("%d\n", status);
    return 0;
}
