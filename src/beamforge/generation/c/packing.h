/* Stored rows into the bits of an image. The design's tables say where each field lies, in either format. */
#pragma once

#include <stdint.h>
#include <string.h>

#include "design.h"

typedef struct {
    int beam; /* or the antenna, if there is no IFFT */
    int exponent;
    int users[CORE_TAPS];        /* rising */
    int32_t rails[2][CORE_TAPS]; /* real, imaginary */
} core__row;

static inline uint32_t *core__matrix_words(uint32_t *image, int number)
{
    return image + CORE__BEAT_WORDS + number * CORE__MATRIX_WORDS;
}

/* Clears a matrix's words, since fields are ORed in, and returns them. A matrix is whole beats, and the
 * signature's beat goes with matrix 0. So every word has one owner, and threads can share an image. */
static inline uint32_t *core__start_matrix(uint32_t *image, int number)
{
    uint32_t *words = core__matrix_words(image, number);
    if (number == 0) {
        memset(image, 0, sizeof(uint32_t) * CORE__BEAT_WORDS);
        image[0] = CORE_SIGNATURE;
    }
    memset(words, 0, sizeof(uint32_t) * CORE__MATRIX_WORDS);
    return words;
}

/* A field may run over into the next word. */
static inline void core__put_field(uint32_t *words, uint32_t offset, uint32_t bits, int32_t value)
{
    const uint32_t field = (uint32_t)value & ((1u << bits) - 1), shift = offset % 32;
    if (bits > 0)
        words[offset / 32] |= field << shift;
    if (shift + bits > 32)
        words[offset / 32 + 1] |= field >> (32 - shift);
}

static inline int32_t core__get_field(const uint32_t *words, uint32_t offset, uint32_t bits)
{
    const uint32_t shift = offset % 32, rest = shift + bits > 32 ? words[offset / 32 + 1] << (32 - shift) : 0;
    return bits > 0 ? (int32_t)((words[offset / 32] >> shift | rest) & ((1u << bits) - 1)) : 0;
}

/* Writes the row that comes at `place` in its matrix's loading order. */
static inline void core__pack_row(uint32_t *words, int place, const core__row *row)
{
    const int32_t header = row->exponent | row->beam << CORE__EXPONENT_BITS;
    core__put_field(words, core__header_starts[place], CORE__HEADER_BITS, header);
    for (int tap = 0; tap < CORE_TAPS; tap++) {
        const uint32_t value = core__value_starts[place] + core__value_steps[tap];
        const uint32_t user = core__user_offset_starts[place] + core__user_offset_steps[tap];
        core__put_field(words, value, CORE__RAIL_BITS, row->rails[0][tap]);
        core__put_field(words, value + CORE__RAIL_BITS, CORE__RAIL_BITS, row->rails[1][tap]);
        core__put_field(words, user, CORE__USER_OFFSET_BITS, row->users[tap] - tap);
    }
}
