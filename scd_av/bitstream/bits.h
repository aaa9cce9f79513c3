/* The unaligned loads and the prefetch that Python syntax cannot spell. Each compiles to one or two
   instructions. */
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

#endif
