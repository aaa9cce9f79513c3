/* The errors of four blocks that lie side by side, each 8 cells wide and 6 high. On x86, one
   instruction sums two rows of 8 cells apart, which no compiler finds from the plain loop. */
#ifndef SCD_AV_BLOCK_ERRORS_H
#define SCD_AV_BLOCK_ERRORS_H

#include <stdint.h>
#include <stdlib.h>

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>

static inline __m128i scd_row_errors(const uint8_t *a, const uint8_t *b) {
    return _mm_sad_epu8(_mm_loadu_si128((const __m128i *)a), _mm_loadu_si128((const __m128i *)b));
}

static inline void scd_lower_block_errors(
    const uint8_t *a, const uint8_t *b, int stride, int32_t *lowest) {
    __m128i left = _mm_setzero_si128();
    __m128i right = _mm_setzero_si128();
    for (int y = 0; y < 6; y++) {
        left = _mm_add_epi32(left, scd_row_errors(a + y * stride, b + y * stride));
        right = _mm_add_epi32(right, scd_row_errors(a + y * stride + 16, b + y * stride + 16));
    }
    __m128i errors = _mm_packs_epi32(left, right);
    __m128i so_far = _mm_loadu_si128((const __m128i *)lowest);
    _mm_storeu_si128((__m128i *)lowest, _mm_min_epi16(errors, so_far));
}

#else

static inline void scd_lower_block_errors(
    const uint8_t *a, const uint8_t *b, int stride, int32_t *lowest) {
    uint16_t columns[32] = {0};
    for (int y = 0; y < 6; y++) {
        for (int x = 0; x < 32; x++) {
            columns[x] += abs(a[y * stride + x] - b[y * stride + x]);
        }
    }
    for (int block = 0; block < 4; block++) {
        int32_t error = 0;
        for (int x = 0; x < 8; x++) {
            error += columns[8 * block + x];
        }
        lowest[block] = error < lowest[block] ? error : lowest[block];
    }
}

#endif
#endif
