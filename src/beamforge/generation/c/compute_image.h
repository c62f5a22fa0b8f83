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

/* Returns 0, or the fault in the arguments that both functions below have. */
static inline int core__check_buffers(
    const float *channel, int subcarriers, const void *workspace, const uint32_t *image)
{
    if (!channel || !image || !workspace || (uintptr_t)workspace % 64 != 0)
        return CORE_BAD_POINTER;
    return subcarriers < 1 || subcarriers > CORE_MAX_SUBCARRIERS ? CORE_BAD_COUNT : 0;
}

/* Computes the image for a channel estimate, on which power control has been done.
 *
 * `channel` is [subcarriers][CORE_USERS][CORE_ANTENNAS][real, imaginary], at any overall scale. Give
 * zeros where a user has no channel, as on guard subcarriers.
 * `snr_db` is the SNR that the matrices are made for.
 * `workspace` has CORE_WORKSPACE_BYTES, aligned to 64. Nothing in it matters before or after the call.
 * `image` has CORE_IMAGE_WORDS.
 * Returns the number of values that were too large and were clipped, normally 0. On a negative result, one of
 * the errors at the top of this file, `image` is untouched. */
static inline int core_compute_image(
    const float *channel, int subcarriers, float snr_db, void *workspace, uint32_t *image)
{
    core__channel measured = {channel, subcarriers, 0, 0};
    core__group previous = {0, 0};
    int clipped = 0, nearest = 0;

    const int error = core__check_buffers(channel, subcarriers, workspace, image);
    if (error)
        return error;
    if ((core__argument_bits(snr_db) & INT32_MAX) >= CORE__INFINITY_BITS || snr_db < CORE__LOWEST_SNR_DB
        || snr_db > CORE__HIGHEST_SNR_DB)
        return CORE_BAD_SNR;
    const int users_heard = core__measure_channel(&measured);
    if (users_heard < CORE_USERS)
        return users_heard < 0 ? users_heard : CORE_SILENT_USER;

    const float kappa = CORE_USERS / powf(10, snr_db / 10);
    while (!core__live_users(&measured, nearest))
        nearest++;
    for (int matrix = 0, in_matrix = 0; matrix < CORE_MATRICES; matrix++) {
        const core__group group = core__next_group(&measured, matrix, &nearest);
        uint32_t *words = core__start_matrix(image, matrix);
        if (matrix > 0 && group.first == previous.first && group.size == previous.size)
            memcpy(words, words - CORE__MATRIX_WORDS, sizeof(uint32_t) * CORE__MATRIX_WORDS);
        else
            in_matrix = core__store_group((core__workspace *)workspace, &measured, group, kappa, words);
        clipped += in_matrix;
        previous = group;
    }
    return clipped;
}

/* Computes one matrix of an image, from a group of subcarriers on which power control has been done.
 *
 * `channel` is [subcarriers][CORE_USERS][CORE_ANTENNAS][real, imaginary], of this group only. Give zeros
 * where a user has no channel.
 * `regulariser` is kappa, in the channel's own units squared: CORE_USERS * (mean power of an entry) / SNR,
 * with the SNR as a ratio. The mean over the whole band, gaps aside, gives core_compute_image's matrices.
 * `matrix` is the matrix's number, from 0.
 * `workspace` and `image` are as above. The call writes this matrix's words, and for matrix 0 the signature
 * too, and touches no other. So threads may share an image if each has its own workspace and matrices. The
 * image need not be cleared first, and is whole once all CORE_MATRICES have been computed, in any order.
 * Returns the number of clipped values, or an error that leaves `image` untouched, as above. */
static inline int core_compute_matrix(
    const float *channel, int subcarriers, float regulariser, int matrix, void *workspace, uint32_t *image)
{
    core__channel measured = {channel, subcarriers, 0, 0};
    const core__group group = {0, subcarriers};
    const int32_t bits = core__argument_bits(regulariser), magnitude = bits & INT32_MAX;

    const int error = core__check_buffers(channel, subcarriers, workspace, image);
    if (error)
        return error;
    if (magnitude >= CORE__INFINITY_BITS || (bits < 0 && magnitude > 0))
        return CORE_BAD_REGULARISER;
    if (matrix < 0 || matrix >= CORE_MATRICES)
        return CORE_BAD_INDEX;
    const int users_heard = core__measure_channel(&measured);
    if (users_heard <= 0)
        return users_heard < 0 ? users_heard : CORE_SILENT_GROUP;

    const float kappa = (float)fmin(core__scaled_power(&measured, magnitude), CORE__MOST_KAPPA);
    uint32_t *words = core__start_matrix(image, matrix);
    return core__store_group((core__workspace *)workspace, &measured, group, kappa, words);
}
