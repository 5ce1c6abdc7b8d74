/* Fields of packets, and strings of bits. Bit 0 of a word comes first. */

/* What is rarely used is kept APART, so that the rest fits the instruction cache. */
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline, unused))
#define APART static __attribute__((noinline))
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define INLINE static inline
#define APART static
#define UNROLLED
#endif

/* Enough for a whole codeword. */
#define CODEWORD_WORDS ((MAX_LENGTH + 63) / 64)

INLINE int least_of(int a, int b) { return a < b ? a : b; }
INLINE int most_of(int a, int b) { return a > b ? a : b; }
INLINE int size_of(int value) { return value < 0 ? -value : value; }

/* 1 to 64 ones. */
INLINE uint64_t ones(int count) { return ~(uint64_t)0 >> (64 - count); }

INLINE uint32_t get(const uint32_t *words, int word, int shift, int width)
{
    return words[word] >> shift & (uint32_t)ones(width);
}

INLINE void set(uint32_t *words, int word, int shift, int width, uint32_t value)
{
    const uint32_t mask = (uint32_t)ones(width) << shift;
    words[word] = (words[word] & ~mask) | (value << shift & mask);
}

INLINE uint32_t bit_at(const uint32_t *words, int place) { return words[place / 32] >> place % 32 & 1; }

INLINE uint32_t word_of(const uint8_t *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

/* The place of the lowest one, of which there must be one. */
INLINE int lowest_one(uint64_t bits)
{
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    int place = 0;
    while (!(bits >> place & 1))
        place++;
    return place;
#endif
}

INLINE int parity_of(uint64_t bits)
{
#ifdef __GNUC__
    return __builtin_parityll(bits);
#else
    for (int half = 32; half; half /= 2)
        bits ^= bits >> half;
    return (int)(bits & 1);
#endif
}

/* The places that lie in the first half of a block of 2, 4 ... 64. */
static const uint64_t first_halves[6] = {
    0x5555555555555555u, 0x3333333333333333u, 0x0F0F0F0F0F0F0F0Fu,
    0x00FF00FF00FF00FFu, 0x0000FFFF0000FFFFu, 0x00000000FFFFFFFFu
};

/* The low `count` bits in reverse order, for up to 32. */
INLINE uint32_t reversed(uint64_t bits, int count)
{
    for (int stage = 0; stage < 5; stage++)
        bits = (bits >> (1 << stage) & first_halves[stage]) | (bits & first_halves[stage]) << (1 << stage);
    return (uint32_t)((bits & 0xFFFFFFFFu) >> (32 - count));
}

/* Up to 64 bits times G_N, which is its own inverse. */
INLINE uint64_t transformed(uint64_t bits)
{
    for (int stage = 0; stage < 6; stage++)
        bits ^= bits >> (1 << stage) & first_halves[stage];
    return bits;
}

/* The same for a power of two of whole words. */
static void polar_transform(uint64_t *words, int count)
{
    for (int word = 0; word < count; word++)
        words[word] = transformed(words[word]);
    for (int half = 1; half < count; half *= 2)
        for (int word = half; word < count; word = (word + 1) | half)
            words[word - half] ^= words[word];
}
