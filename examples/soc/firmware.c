/* Loads two 5G codes, decodes the frames of frames.h, and prints a line for each. */
#include <generated/csr.h>

#include "frames.h"
#include "polar_driver.h"
#include "polar_nr.h"

#define PATIENCE 1000000
#define STATUS(field) (1u << CSR_POLAR_STATUS_##field##_OFFSET)

/* The driver's port, on the registers of RegisterCore. */

static uint32_t wait_for(uint32_t flag)
{
    for (int polls = 0; polls < PATIENCE; polls++) {
        const uint32_t status = polar_status_read();
        if (status & flag)
            return status;
    }
    return 0;
}

static int put(void *context, uint32_t word, int last)
{
    (void)context;
    if (!wait_for(STATUS(ROOM)))
        return 1;
    if (last)
        polar_put_last_write(word);
    else
        polar_put_write(word);
    return 0;
}

static int get(void *context, uint32_t *word, int *last)
{
    (void)context;
    const uint32_t status = wait_for(STATUS(WAITING));
    if (!status)
        return 1;
    *last = (status & STATUS(LAST)) != 0;
    *word = polar_get_read();
    return 0;
}

static const struct polar_port port = {put, get, NULL};

/* The console. */

static void print_char(char letter)
{
    while (uart_txfull_read())
        ;
    uart_rxtx_write((uint8_t)letter);
}

static void print(const char *text)
{
    while (*text)
        print_char(*text++);
}

static void print_number(const char *before, int number)
{
    print(before);
    if (number < 0)
        print_number("-", -number);
    else if (number > 9)
        print_number("", number / 10), print_number("", number % 10);
    else
        print_char((char)('0' + number));
}

/* The receiver. */

static int load_codes(void)
{
    static uint32_t words[POLAR_NR_MAX_WORDS];
    /* Slot 0: the code that the header holds, a DCI. */
    polar_code_packet(words, 0, 0);
    const int status = polar_load_code(&port, words, POLAR_CODE_WORDS);
    if (status != POLAR_OK)
        return status;
    /* Slot 1: a UCI, built here as if the network had just named its sizes. */
    const int count = polar_nr_code_packet(words, POLAR_NR_UCI, UCI_A, UCI_E, 1, 0);
    return count < 0 ? POLAR_BAD_ARGUMENT : polar_load_code(&port, words, (size_t)count);
}

static int send(uint16_t index)
{
    struct polar_frame frame;
    /* The LLRs are bytes as a demapper gives them, of no known scale. */
    polar_frame_init(&frame, frames[index].slot, POLAR_SELF_SCALE);
    frame.tag = index;
    frame.crc_mask[0] = frames[index].rnti;
    return polar_send_frame(&port, &frame, frames[index].llrs, frames[index].count);
}

static int receive(void)
{
    struct polar_response response;
    uint8_t payload[32];
    const int status = polar_read_response(&port, &response, payload, sizeof payload);
    if (status != POLAR_OK)
        return status;
    print_number("frame ", response.tag);
    print_number(": try ", response.tries);
    print_number(", log odds ", response.log_odds);
    /* Not crc_ok: silence passes the CRC of a UCI. */
    if (response.trusted) {
        print(", payload ");
        for (unsigned bit = 0; bit < response.payload_bits; bit++)
            print_char(payload[bit / 8] >> bit % 8 & 1 ? '1' : '0');
    } else {
        print(", not trusted");
    }
    print("\n");
    return POLAR_OK;
}

int main(void)
{
    polar_clear_write(1);
    int status = load_codes();
    /* The next frames are sent while the core decodes. */
    for (uint16_t sent = 0, read = 0; status == POLAR_OK && read < FRAMES;) {
        if (sent < FRAMES && sent - read < POLAR_MOST_UNREAD)
            status = send(sent++);
        else
            status = receive(), read++;
    }
    print_number("done, status ", status);
    print("\n");
    return status;
}
