/* From a channel to an image: all of it at once, or one matrix at a time. */
#pragma once

#include "store_group.h"

/* At unit mean power, a larger kappa gives the matched filter all the same, until the matrix underflows. */
#define CORE__MOST_KAPPA 1e12

/* A float's bits, through volatile memory, since -ffast-math assumes that an argument is finite. */
static inline int32_t core__argument_bits(float value)
{
    volatile union {
        float value;
        int32_t bits;
    } argument;
    argument.value = value;
    return argument.bits;
}

/* Returns 0, or the fault in the arguments that all functions below have. */
static inline int core__check_buffers(
    const core__channel *channel, const void *workspace, const uint32_t *image)
{
    if (!channel->values || !image || !workspace || (uintptr_t)workspace % 64 != 0)
        return CORE_BAD_POINTER;
    if (channel->subcarriers < 1 || channel->subcarriers > CORE_MAX_SUBCARRIERS)
        return CORE_BAD_COUNT;
    return core__check_calibration(channel->calibration);
}

static inline int core__is_legal_grouping(const core__channel *channel, core__grouping grouping)
{
    if (!grouping.size)
        return !grouping.offset;
    return grouping.size > 0 && grouping.size <= CORE_MAX_SUBCARRIERS && grouping.offset >= 0
        && core__group_edge(channel, grouping, CORE_MATRICES) >= channel->subcarriers;
}

/* Computes the image for a channel estimate, on which power control has been done.
 *
 * `channel` is [subcarriers][CORE_USERS][CORE_ANTENNAS][real, imaginary], at any overall scale. It is the
 * physical channel. Give zeros for an idle user, an absent antenna or a guard subcarrier.
 * Subcarrier f uses matrix floor((f + `group_offset`) / `group_subcarriers`). If both are 0, the matrices
 * share the band evenly.
 * `calibration` is [CORE_ANTENNAS][real, imaginary], or null for ones. These factors are rounded into the
 * image, and the matrices are made for the channel times the rounded ones.
 * `snr_db` is the SNR that the matrices are made for.
 * `workspace` has CORE_WORKSPACE_BYTES, aligned to 64. Nothing in it matters before or after the call.
 * `image` has CORE_IMAGE_WORDS.
 * Returns the number of values that were too large and were clipped, normally 0. On a negative result, one of
 * the errors at the top of the two headers, `image` is untouched. */
static inline int core_compute_image_with(const float *channel, int subcarriers, int group_subcarriers,
    int group_offset, const float *calibration, float snr_db, void *workspace, uint32_t *image)
{
    core__channel measured = {channel, subcarriers, calibration, 0, 0};
    const core__grouping grouping = {group_subcarriers, group_offset};
    core__group previous = {0, 0};
    int clipped = 0, nearest = 0;

    const int error = core__check_buffers(&measured, workspace, image);
    if (error)
        return error;
    if (!core__is_legal_grouping(&measured, grouping))
        return CORE_BAD_GROUPS;
    if ((core__argument_bits(snr_db) & INT32_MAX) >= CORE__INFINITY_BITS || snr_db < CORE__LOWEST_SNR_DB
        || snr_db > CORE__HIGHEST_SNR_DB)
        return CORE_BAD_SNR;
    const int users_heard = core__measure_channel(&measured);
    if (users_heard < (CORE__HAS_SCHEDULER ? 0 : CORE_USERS))
        return users_heard < 0 ? users_heard : CORE_SILENT_USER;

    while (!CORE__HAS_SCHEDULER && !core__live_users(&measured, nearest))
        nearest++;
    for (int matrix = 0, in_matrix = 0; matrix < CORE_MATRICES; matrix++) {
        /* Matrices beyond the last group of a given size repeat it. */
        const int is_spare = grouping.size && core__group_edge(&measured, grouping, matrix) >= subcarriers;
        const core__group group =
            is_spare ? previous : core__next_group(&measured, grouping, matrix, &nearest);
        const float kappa = (float)core__served_users(&measured, group) / powf(10, snr_db / 10);
        uint32_t *words = core__start_matrix(image, matrix);
        if (matrix > 0 && group.first == previous.first && group.size == previous.size)
            memcpy(words, words - CORE__MATRIX_WORDS, sizeof(uint32_t) * CORE__MATRIX_WORDS);
        else
            in_matrix = core__store_group((core__workspace *)workspace, &measured, group, kappa, words);
        clipped += in_matrix;
        previous = group;
    }
    core__pack_factors(image, calibration);
    return clipped;
}

/* The same with no calibration, and with the band shared evenly. */
static inline int core_compute_image(
    const float *channel, int subcarriers, float snr_db, void *workspace, uint32_t *image)
{
    return core_compute_image_with(channel, subcarriers, 0, 0, NULL, snr_db, workspace, image);
}

/* Computes one matrix of an image, from a group of subcarriers on which power control has been done.
 *
 * `channel` is [subcarriers][CORE_USERS][CORE_ANTENNAS][real, imaginary], of this group only, as above.
 * `calibration` is as above, and must be the same for all matrices of an image.
 * `regulariser` is kappa, in the channel's own units squared: users served * mean power of an entry / SNR,
 * with the SNR as a ratio. The mean over the whole band, without gaps and absent antennas, gives
 * core_compute_image's matrices.
 * `matrix` is the matrix's number, from 0.
 * `workspace` and `image` are as above. The call writes this matrix's words, and for matrix 0 the signature
 * and the factors too, and touches no other. So threads may share an image if each has its own workspace and
 * matrices. The image need not be cleared first, and is whole once all CORE_MATRICES have been computed, in
 * any order.
 * Returns the number of clipped values, or an error that leaves `image` untouched, as above. */
static inline int core_compute_matrix_with(const float *channel, int subcarriers, const float *calibration,
    float regulariser, int matrix, void *workspace, uint32_t *image)
{
    core__channel measured = {channel, subcarriers, calibration, 0, 0};
    const core__group group = {0, subcarriers};
    const int32_t bits = core__argument_bits(regulariser), magnitude = bits & INT32_MAX;

    const int error = core__check_buffers(&measured, workspace, image);
    if (error)
        return error;
    if (magnitude >= CORE__INFINITY_BITS || (bits < 0 && magnitude > 0))
        return CORE_BAD_REGULARISER;
    if (matrix < 0 || matrix >= CORE_MATRICES)
        return CORE_BAD_INDEX;
    const int users_heard = core__measure_channel(&measured);
    if (users_heard < (CORE__HAS_SCHEDULER ? 0 : 1))
        return users_heard < 0 ? users_heard : CORE_SILENT_GROUP;

    const float kappa = (float)fmin(core__scaled_power(&measured, magnitude), CORE__MOST_KAPPA);
    uint32_t *words = core__start_matrix(image, matrix);
    if (matrix == 0)
        core__pack_factors(image, calibration);
    return core__store_group((core__workspace *)workspace, &measured, group, kappa, words);
}

/* The same with no calibration. */
static inline int core_compute_matrix(
    const float *channel, int subcarriers, float regulariser, int matrix, void *workspace, uint32_t *image)
{
    return core_compute_matrix_with(channel, subcarriers, NULL, regulariser, matrix, workspace, image);
}
