/* All the working memory. The matrices of an image are computed one after the other in the same space.
 *
 * With H the group's channel as the stored rows see it, a matrix Q solves R Q = C on its support, where
 * R = mean H^H H + kappa I is the *Gram matrix* and C = mean H^H holds one *target* per user. */
#pragma once

#include "vectors.h"

#define CORE__CHOOSES_BEAMS (CORE_ROWS < CORE_ANTENNAS)
#define CORE__CHOOSES_USERS (CORE_TAPS < CORE_USERS)

/* Users that have the same rows share a linear *system*, and are its columns. */
#define CORE__SYSTEMS (CORE__CHOOSES_USERS ? CORE_USERS : 1)
#define CORE__COLUMNS (CORE_USERS / CORE__SYSTEMS)
/* Columns are worked on in strips, and padded to whole ones. */
#define CORE__STRIP (CORE__COLUMNS > 8 ? 16 : CORE__COLUMNS > 4 ? 8 : CORE__COLUMNS > 1 ? 4 : 1)
#define CORE__WIDTH CORE__ROUND_UP(CORE__COLUMNS, CORE__STRIP)

#define CORE__ENTRY_COUNT (CORE_ROWS * CORE_TAPS)
/* The length of a vector that has an element per stored row. */
#define CORE__ROW_LENGTH CORE__ROUND_UP(CORE_ROWS, CORE__CHUNK)
/* All users go through a butterfly of the IFFT at once. */
#define CORE__SAMPLE_LENGTH CORE__ROUND_UP(CORE_USERS, 8)
/* A Cholesky factor has a vector per chosen beam, or per chosen entry, or per row of a system. */
#define CORE__BEAM_FACTOR (CORE_ROWS * 2 * CORE_ANTENNAS)
#define CORE__ENTRY_FACTOR (CORE__CHOOSES_USERS * CORE__ENTRY_COUNT * 2 * CORE__ROW_LENGTH)
#define CORE__FACTOR_FLOATS (CORE__BEAM_FACTOR > CORE__ENTRY_FACTOR ? CORE__BEAM_FACTOR : CORE__ENTRY_FACTOR)
/* An array that the design has no use for shrinks to one element. */
#define CORE__IF(is_used, count) ((is_used) ? (count) : 1)

/* One row of a system's columns. */
typedef struct {
    float re[CORE__WIDTH], im[CORE__WIDTH];
} core__entries;

/* The rounding of a system at one scale, by row of the system: the values on the grid, and L^H times their
 * errors, whose energy is the cost. */
typedef struct {
    core__entries values[CORE__IF(CORE__IS_SHAPED, CORE_ROWS)];
    core__entries heard[CORE__IF(CORE__IS_SHAPED, CORE_ROWS)];
} core__rounding;

/* Vectors come first, so that they keep the workspace's alignment. */
typedef struct {
    float gram[CORE_ANTENNAS][2 * CORE_ANTENNAS]; /* by column, without kappa */
    float channel[CORE_USERS][2 * CORE_ANTENNAS]; /* conjugated, of one subcarrier */
    float targets[CORE_USERS][2 * CORE_ANTENNAS];
    float residuals[CORE_USERS][2 * CORE_ANTENNAS]; /* what the support so far leaves of the targets */
    float factor[CORE__FACTOR_FLOATS];
    float samples[CORE__IF(CORE__HAS_TRANSFORM, CORE_ANTENNAS)][2 * CORE__SAMPLE_LENGTH];
    float strengths[CORE_ANTENNAS]; /* the Gram matrix's diagonal */
    float calibration[2 * CORE_ANTENNAS]; /* conjugated, at a mean power of 1 */
    float weights[CORE_ANTENNAS]; /* how much each antenna counts in the power sent: 0 if it is absent */

    /* What each beam, and each entry, would gain. Both are core__magnitude_bits. */
    int32_t beam_ranks[CORE_ANTENNAS];
    int32_t gains[CORE__SYSTEMS][CORE__ROW_LENGTH];
    float pivots[CORE__SYSTEMS][CORE__ROW_LENGTH]; /* without kappa */

    core__entries matrix[CORE__SYSTEMS][CORE_ROWS]; /* the optimum, and later its shaped values */
    core__entries unknowns[CORE_ROWS];              /* by row of the system */
    core__rounding roundings[CORE__SCALE_COUNT];

    /* These chain each user's vectors of `factor`. */
    int32_t links[CORE__IF(CORE__CHOOSES_USERS, CORE__ENTRY_COUNT)];
    int beams[CORE_ROWS]; /* of each stored row, in loading order */
    int order[CORE_ROWS]; /* the stored rows, as the systems list them */
    int exponents[CORE__SCALE_COUNT][CORE_ROWS];

    /* The system whose factor is in `factor`. */
    int members[CORE_ROWS]; /* its stored rows */
    int member_beams[CORE_ROWS];
    float inverse_diagonal[CORE_ROWS];
    int size, length;

    float kappa;
    float norm; /* at which the matrix is stored, so that the antennas that are present keep the back-off */
    int served; /* users that are not idle */
    unsigned char is_served[CORE_USERS];
    unsigned char is_stored[CORE__SYSTEMS][CORE_ROWS];
    unsigned char has_gram_column[CORE_ANTENNAS];
} core__workspace;

/* The size of the workspace that core_compute_image and core_compute_matrix need. */
#define CORE_WORKSPACE_BYTES CORE__ROUND_UP(sizeof(core__workspace), 64)
