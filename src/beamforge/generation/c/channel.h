/* The caller's channel: its faults, its level, and its groups of subcarriers.
 *
 * It is read as integers until it has a safe level. Under -ffast-math a float cannot be tested for NaN, a
 * denormal counts as zero, and two scale factors may be merged into one that overflows. */
#pragma once

#include <math.h>

#include "vectors.h"

#define CORE__USER_FLOATS (2 * CORE_ANTENNAS)
#define CORE__INFINITY_BITS 0x7f800000
#define CORE__OCTAVE (1 << 23) /* what doubling a float adds to its bits */
/* A user's row that stays below this, some 240 dB under the channel's peak, is a *gap*. */
#define CORE__FAINTEST 1e-12f

typedef struct {
    const float *values;
    int subcarriers;
    const float *calibration;
    int32_t shift; /* added to a value's bits, it brings the peak near 1 */
    float scale;   /* then brings the mean power of an entry to 1, gaps and absent antennas aside */
} core__channel;

typedef struct {
    int first, size;
} core__group;

/* Subcarrier f uses matrix floor((f + offset) / size).
 * With a size of 0, it uses matrix floor(f * matrices / subcarriers). */
typedef struct {
    int size, offset;
} core__grouping;

static inline const float *core__user_row(const core__channel *channel, int subcarrier, int user)
{
    return channel->values + ((size_t)subcarrier * CORE_USERS + (size_t)user) * CORE__USER_FLOATS;
}

static inline int32_t core__bits_at(const float *value)
{
    int32_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits;
}

/* The value times the power of two that `shift` stands for, or zero if that is too small for a float. */
static inline float core__shifted(const float *value, int32_t shift)
{
    const int32_t size = core__bits_at(value) & INT32_MAX;
    /* A denormal is its bits times 2^-149. Masks stand in for branches, so that this is vectorised. */
    const int32_t is_denormal = -(size < CORE__OCTAVE), is_nonzero = -(size > 0);
    const int32_t as_denormal = core__magnitude_bits((float)size) - 149 * CORE__OCTAVE;
    const int32_t moved = (((as_denormal & is_denormal) | (size & ~is_denormal)) & is_nonzero) + shift;
    const int32_t bits = (moved & is_nonzero & -(moved >= CORE__OCTAVE)) | (core__bits_at(value) & INT32_MIN);
    float result;
    memcpy(&result, &bits, sizeof result);
    return result;
}

static inline int core__is_gap(const core__channel *channel, int subcarrier, int user)
{
    const float *row = core__user_row(channel, subcarrier, user);
    for (int n = 0; n < CORE__USER_FLOATS; n++)
        if (fabsf(core__shifted(row + n, channel->shift)) > CORE__FAINTEST)
            return 0;
    return 1;
}

/* How many users have no gap on a subcarrier. */
static inline int core__live_users(const core__channel *channel, int subcarrier)
{
    int count = 0;
    for (int user = 0; user < CORE_USERS; user++)
        count += !core__is_gap(channel, subcarrier, user);
    return count;
}

/* The first subcarrier of a matrix, which may lie beyond the band. */
static inline int core__group_edge(const core__channel *channel, core__grouping grouping, int matrix)
{
    if (!grouping.size)
        return (matrix * channel->subcarriers + CORE_MATRICES - 1) / CORE_MATRICES;
    return matrix * grouping.size > grouping.offset ? matrix * grouping.size - grouping.offset : 0;
}

/* The subcarriers that a matrix is made for. One with no channel of its own takes `*nearest`: the last
 * subcarrier so far that has one, or else the first. Under a scheduler it serves nobody instead. */
static inline core__group core__next_group(
    const core__channel *channel, core__grouping grouping, int matrix, int *nearest)
{
    const int first = core__group_edge(channel, grouping, matrix);
    const int edge = core__group_edge(channel, grouping, matrix + 1);
    const int end = edge < channel->subcarriers ? edge : channel->subcarriers;
    core__group group = {*nearest, 1};
    for (int last = end - 1; last >= first; last--)
        if (CORE__HAS_SCHEDULER || core__live_users(channel, last)) {
            *nearest = last;
            group.first = first;
            group.size = end - first;
            break;
        }
    return group;
}

/* How many users are served: those that have a channel anywhere in the group. */
static inline int core__served_users(const core__channel *channel, core__group group)
{
    int count = 0;
    for (int user = 0; user < CORE_USERS; user++) {
        int gaps = 0;
        while (gaps < group.size && core__is_gap(channel, group.first + gaps, user))
            gaps++;
        count += gaps < group.size;
    }
    return count;
}

/* Whether any user has a channel from the antenna, anywhere in the group. */
static inline int core__is_present(const core__channel *channel, core__group group, int antenna)
{
    for (int subcarrier = group.first; subcarrier < group.first + group.size; subcarrier++)
        for (int rail = 0; rail < 2 * CORE_USERS; rail++) {
            const float *entry = core__user_row(channel, subcarrier, rail / 2) + 2 * antenna;
            if (fabsf(core__shifted(entry + rail % 2, channel->shift)) > CORE__FAINTEST)
                return 1;
        }
    return 0;
}

/* Returns on how many of the group's subcarriers the user has no gap, and sets `middle` to the middle one. */
static inline int core__find_middle(const core__channel *channel, core__group group, int user, int *middle)
{
    int count = 0;
    for (int n = 0; n < group.size; n++)
        count += !core__is_gap(channel, group.first + n, user);
    for (int n = 0, seen = 0; n < group.size && seen <= count / 2; n++) {
        *middle = group.first + n;
        seen += !core__is_gap(channel, *middle, user);
    }
    return count;
}

/* The sum of a subcarrier's squares after the shift. */
static inline float core__energy(const core__channel *channel, int subcarrier)
{
    const float *values = core__user_row(channel, subcarrier, 0);
    float sums[16] = {0}, total = 0;
    for (int first = 0; first < CORE_USERS * CORE__USER_FLOATS; first += 16)
        for (int n = 0; n < 16; n++) {
            const float value = core__shifted(values + first + n, channel->shift);
            sums[n] += value * value;
        }
    for (int n = 0; n < 16; n++)
        total += sums[n];
    return total;
}

/* Returns the channel's fault, or how many users are not all zero. If any, it sets the shift and scale. */
static inline int core__measure_channel(core__channel *channel)
{
    int32_t peak = 0;
    unsigned char has_signal[CORE_USERS] = {0};

    for (int subcarrier = 0; subcarrier < channel->subcarriers; subcarrier++)
        for (int user = 0; user < CORE_USERS; user++) {
            const float *row = core__user_row(channel, subcarrier, user);
            int32_t most = 0;
            for (int n = 0; n < CORE__USER_FLOATS; n++) {
                const int32_t size = core__bits_at(row + n) & INT32_MAX;
                most = size > most ? size : most;
            }
            has_signal[user] |= most > 0;
            peak = most > peak ? most : peak;
        }
    if (peak >= CORE__INFINITY_BITS)
        return peak > CORE__INFINITY_BITS ? CORE_NAN_IN_CHANNEL : CORE_INFINITY_IN_CHANNEL;
    if (peak == 0)
        return 0;

    float power = 0;
    int32_t live_rows = 0;
    channel->shift = (127 - peak / CORE__OCTAVE) * CORE__OCTAVE;
    for (int subcarrier = 0; subcarrier < channel->subcarriers; subcarrier++) {
        power += core__energy(channel, subcarrier);
        live_rows += core__live_users(channel, subcarrier);
    }
    const core__group band = {0, channel->subcarriers};
    int present = 0;
    for (int antenna = 0; antenna < CORE_ANTENNAS; antenna++)
        present += core__is_present(channel, band, antenna);
    channel->scale = sqrtf((float)live_rows * (float)present) / sqrtf(power);

    int users_heard = 0;
    for (int user = 0; user < CORE_USERS; user++)
        users_heard += has_signal[user];
    return users_heard;
}

/* A power in the caller's units, given as the bits of a finite float's magnitude, in the measured channel's.
 * The result may lie far outside the range of a float. */
static inline double core__scaled_power(const core__channel *channel, int32_t bits)
{
    const int field = bits / CORE__OCTAVE, octaves = channel->shift / CORE__OCTAVE;
    const double digits = bits % CORE__OCTAVE + (field ? CORE__OCTAVE : 0), scale = channel->scale;
    return ldexp(digits, (field ? field : 1) - 150 + 2 * octaves) * scale * scale;
}

/* The conjugate of a user's row, at unit mean power, as a vector. */
static inline void core__read_row(
    const core__channel *channel, int subcarrier, int user, float *CORE__RESTRICT out)
{
    const float *row = core__user_row(channel, subcarrier, user);
    const int32_t shift = channel->shift;
    const float scale = channel->scale;
    for (int n = 0; n < CORE_ANTENNAS; n++) {
        out[n] = core__shifted(row + 2 * n, shift) * scale;
        out[CORE_ANTENNAS + n] = -core__shifted(row + 2 * n + 1, shift) * scale;
    }
}

/* Turns `row` to be in phase with `middle`, and multiplies it by `weight`. A user's receiver takes out a
 * common phase on each subcarrier, so the matrix need not. */
static inline void core__align_row(
    float *CORE__RESTRICT row, const float *CORE__RESTRICT middle, float weight)
{
    float sums_re[CORE__CHUNK] = {0}, sums_im[CORE__CHUNK] = {0}, re = 0, im = 0;
    float *row_im = row + CORE_ANTENNAS;
    const float *middle_im = middle + CORE_ANTENNAS;

    for (int first = 0; first < CORE_ANTENNAS; first += CORE__CHUNK)
        for (int n = 0; n < CORE__CHUNK; n++) {
            sums_re[n] += row[first + n] * middle[first + n] + row_im[first + n] * middle_im[first + n];
            sums_im[n] += row[first + n] * middle_im[first + n] - row_im[first + n] * middle[first + n];
        }
    for (int n = 0; n < CORE__CHUNK; n++) {
        re += sums_re[n];
        im += sums_im[n];
    }
    const float magnitude = hypotf(re, im);
    const float turn_re = magnitude > 1e-30f ? weight * re / magnitude : weight;
    const float turn_im = magnitude > 1e-30f ? weight * im / magnitude : 0;
    for (int n = 0; n < CORE_ANTENNAS; n++) {
        const float old_re = row[n], old_im = row_im[n];
        row[n] = old_re * turn_re - old_im * turn_im;
        row_im[n] = old_re * turn_im + old_im * turn_re;
    }
}
