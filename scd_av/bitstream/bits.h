/* The unaligned loads, the prefetch and the vector search that Python syntax cannot spell. */
#ifndef SCD_AV_BITS_H
#define SCD_AV_BITS_H

#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "scd-av needs a little-endian machine"
#endif

#ifdef _MSC_VER
#include <stdlib.h>
#define scd_swap_bytes _byteswap_uint64
#define scd_prefetch(source)
#else
#define scd_swap_bytes __builtin_bswap64
#define scd_prefetch __builtin_prefetch
#endif

static inline uint64_t scd_load(const void *source) {
    uint64_t word;
    memcpy(&word, source, sizeof word);
    return word;
}

static inline uint64_t scd_peek(const uint8_t *data, int64_t position) {
    return scd_swap_bytes(scd_load(data + (position >> 3))) << (position & 7);
}

#ifdef __SSE2__
#include <emmintrin.h>

static inline uint64_t scd_zero_pairs(const uint8_t *data) {
    __m128i both = _mm_or_si128(_mm_loadu_si128((const __m128i *)data),
                                _mm_loadu_si128((const __m128i *)(data + 1)));
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(both, _mm_setzero_si128()));
}

static inline int scd_bytes_without_zero_pair(const uint8_t *data) {
    uint64_t pairs = scd_zero_pairs(data) | scd_zero_pairs(data + 16) << 16
                     | scd_zero_pairs(data + 32) << 32 | scd_zero_pairs(data + 48) << 48;
    return pairs ? __builtin_ctzll(pairs) : 64;
}
#else
static inline int scd_bytes_without_zero_pair(const uint8_t *data) {
    uint8_t lowest = 255;
    for (int i = 0; i < 64; i++) { /* This loop has no early exit, so that it is vectorised. */
        uint8_t both = data[i] | data[i + 1];
        lowest = both < lowest ? both : lowest;
    }
    return lowest ? 64 : 0;
}
#endif

#endif
