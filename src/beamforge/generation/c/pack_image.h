/* An image from matrices that the caller has computed. */
#pragma once

#include <math.h>

#include "calibration.h"
#include "nearest.h"

#define CORE__ROW_RAILS (2 * CORE_USERS)
#define CORE__MATRIX_RAILS (CORE__ROW_RAILS * CORE_ANTENNAS)
#define CORE__NOT_FINITE 0x7ff /* the exponent field of NaN and infinity */
#define CORE__FULL_TURN 6.283185307179586

typedef struct {
    int exponent; /* the largest exponent field */
    double peak;  /* the largest magnitude, as core__rail gives it */
    double gain;  /* from an entry over `peak` to a stored value */
    unsigned char is_stored[CORE_ANTENNAS];
} core__survey;

/* The caller's doubles are read as integers. Under -ffast-math a double cannot be tested for NaN, and a
 * denormal counts as zero, as does the reciprocal of a huge one. */
static inline uint64_t core__rail_bits(const double *rail)
{
    uint64_t bits;
    memcpy(&bits, rail, sizeof bits);
    return bits;
}

static inline int core__exponent_field(const double *rail)
{
    return (int)(core__rail_bits(rail) >> 52) & CORE__NOT_FINITE;
}

/* The rail times a power of two that brings the matrix's peak near 1. */
static inline double core__rail(const double *rail, const core__survey *survey)
{
    const uint64_t bits = core__rail_bits(rail), leading_one = UINT64_C(1) << 52;
    const int field = core__exponent_field(rail);
    const double digits = (double)(int64_t)(bits % leading_one + (field ? leading_one : 0));
    return ldexp(bits >> 63 ? -digits : digits, (field ? field : 1) - survey->exponent - 52);
}

static inline double core__entry_size(const double *entry, const core__survey *survey)
{
    return hypot(core__rail(entry, survey), core__rail(entry + 1, survey));
}

/* Entries far below the peak are a transform's rounding residue, and count as zero. */
static inline int core__count_nonzero(const double *entries, int count, const core__survey *survey)
{
    int nonzero = 0;
    for (int n = 0; n < count; n++)
        nonzero += core__entry_size(entries + 2 * n, survey) > 1e-9 * survey->peak;
    return nonzero;
}

/* Finds the matrix's scale and the rows to store. Returns 0 or an error. */
static inline int core__survey_matrix(const double *matrix, core__survey *survey)
{
    double peak = 0, power = 0;
    int spare = CORE_ROWS;

    survey->exponent = 0;
    for (int32_t n = 0; n < CORE__MATRIX_RAILS; n++)
        if (core__exponent_field(matrix + n) > survey->exponent)
            survey->exponent = core__exponent_field(matrix + n);
    if (survey->exponent == CORE__NOT_FINITE)
        return CORE_BAD_MATRIX;
    for (int32_t n = 0; n < CORE__MATRIX_RAILS; n += 2)
        peak = fmax(peak, core__entry_size(matrix + n, survey));
    /* Under a scheduler, a matrix of zeros is one that serves nobody. */
    if (peak == 0 && !CORE__HAS_SCHEDULER)
        return CORE_BAD_MATRIX;
    peak = peak > 0 ? peak : 1;
    for (int32_t n = 0; n < CORE__MATRIX_RAILS; n++) {
        const double rail = core__rail(matrix + n, survey) / peak;
        power += rail * rail;
    }
    survey->peak = peak;
    survey->gain = power > 0 ? CORE_COEFFICIENT_GAIN / sqrt(power) : 0;

    for (int beam = 0; beam < CORE_ANTENNAS; beam++) {
        const int nonzero = core__count_nonzero(matrix + beam * CORE__ROW_RAILS, CORE_USERS, survey);
        survey->is_stored[beam] = nonzero > 0;
        spare -= nonzero > 0;
        if (spare < 0 || nonzero > CORE_TAPS)
            return CORE_TOO_DENSE;
    }
    /* An image has a fixed length, so rows of zeros fill it up. */
    for (int beam = 0; beam < CORE_ANTENNAS && spare > 0; beam++) {
        spare -= !survey->is_stored[beam];
        survey->is_stored[beam] = 1;
    }
    return 0;
}

/* The power that an antenna sends before its factor, up to a common scale: one row of an inverse DFT. */
static inline double core__antenna_power(const double *matrix, const core__survey *survey, int antenna)
{
    double sums[CORE__ROW_RAILS] = {0}, power = 0;

    for (int beam = 0; beam < CORE_ANTENNAS; beam++) {
        if (!survey->is_stored[beam])
            continue;
        const double angle = CORE__FULL_TURN * (antenna * beam % CORE_ANTENNAS) / CORE_ANTENNAS;
        const double cosine = cos(angle), sine = sin(angle), *row = matrix + beam * CORE__ROW_RAILS;
        for (int n = 0; n < CORE__ROW_RAILS; n += 2) {
            const double re = core__rail(row + n, survey), im = core__rail(row + n + 1, survey);
            sums[n] += re * cosine - im * sine;
            sums[n + 1] += re * sine + im * cosine;
        }
    }
    for (int n = 0; n < CORE__ROW_RAILS; n++)
        power += sums[n] * sums[n];
    return power;
}

/* The gain that keeps the back-off after the factors. An antenna whose factor is zero is absent. */
static inline double core__calibrated_gain(
    const double *matrix, const core__survey *survey, const float *calibration)
{
    double before = 0, after = 0, present = 0;

    for (int antenna = 0; antenna < CORE_ANTENNAS; antenna++) {
        const double power = core__antenna_power(matrix, survey, antenna);
        const double weight = core__factor_power(calibration, antenna);
        before += power;
        after += power * weight;
        present += weight > 0;
    }
    return after > 0 ? survey->gain * sqrt(before / after * present / CORE_ANTENNAS) : 0;
}

/* Takes the row's nonzero entries, in quarters. Its first zeros fill the taps that are left. */
static inline void core__take_entries(const double *entries, const core__survey *survey, core__row *row)
{
    int spare = CORE_TAPS - core__count_nonzero(entries, CORE_USERS, survey);

    for (int user = 0, tap = 0; user < CORE_USERS && tap < CORE_TAPS; user++) {
        const double re = core__rail(entries + 2 * user, survey) / survey->peak;
        const double im = core__rail(entries + 2 * user + 1, survey) / survey->peak;
        const double turned[2] = {re - im, re + im}; /* times 1 + j */
        if (!core__count_nonzero(entries + 2 * user, 1, survey) && spare-- <= 0)
            continue;
        for (int rail = 0; rail < 2; rail++) {
            const double halves =
                fmin(fmax(2 * survey->gain * turned[rail], -CORE__MOST_HALVES), CORE__MOST_HALVES);
            row->rails[rail][tap] = CORE__QUARTERS(double, halves);
        }
        row->users[tap++] = user;
    }
}

/* The power of matrix number `matrix` of an image, as a ratio to what CORE_OUTPUT_GAIN says.
 *
 * It is normally from 0.7 to 1.4. Above that, rounding has added power and vectors will clip. Below it,
 * values were cut off or rounded to zero. Longer coefficients mend both. It is the power of all lanes, before
 * any calibration factors. Returns -1 if there is no such matrix. */
static inline float core_matrix_power(const uint32_t image[CORE_IMAGE_WORDS], int matrix)
{
    const int32_t sign = 1 << (CORE__RAIL_BITS - 1);
    float powers[CORE_USERS] = {0}, power = 0;
    unsigned char has_column[CORE_USERS] = {0};

    if (matrix < 0 || matrix >= CORE_MATRICES)
        return -1;
    const uint32_t *words = image + CORE__BEAT_WORDS + matrix * CORE__MATRIX_WORDS;
    for (int place = 0; place < CORE_ROWS; place++) {
        const int32_t step = 1 << core__get_field(words, core__header_starts[place], CORE__EXPONENT_BITS);
        for (uint32_t rail = 0; rail < 2 * CORE_TAPS; rail++) {
            const uint32_t start = core__value_starts[place] + core__value_steps[rail / 2];
            const int32_t field = core__get_field(words, start + rail % 2 * CORE__RAIL_BITS, CORE__RAIL_BITS);
            const int32_t code = (field ^ sign) - sign;
            const float value = (float)(step * (CORE__VALUES_ARE_ODD ? 2 * code + 1 : code));
            const uint32_t offset = core__user_offset_starts[place] + core__user_offset_steps[rail / 2];
            const uint32_t user =
                (rail / 2 + (uint32_t)core__get_field(words, offset, CORE__USER_OFFSET_BITS)) % CORE_USERS;
            powers[user] += value * value;
            has_column[user] |= code > 0 || code < -CORE__VALUES_ARE_ODD;
        }
    }
    /* An idle user's values are as near to zero as the grid allows, and its symbols are zero. */
    for (int user = 0; user < CORE_USERS; user++)
        power += has_column[user] || !CORE__HAS_SCHEDULER ? powers[user] : 0;
    return power / CORE__NOMINAL_POWER;
}

/* Packs CORE_MATRICES precoding matrices, each of any scale, into `image`. They are rounded to nearest.
 *
 * `matrix` has the layout of `double complex [CORE_MATRICES][CORE_ANTENNAS][CORE_USERS]`: each entry is real
 * then imaginary. A row is a beam, or an antenna if the design is dense.
 * `calibration` has the layout of `float complex [CORE_ANTENNAS]`, or is null for ones. These factors are
 * rounded into the image, and the matrices are scaled by the power that is sent after them.
 * Returns the number of values that were too large and were clipped, normally 0. On a negative result, one of
 * the errors at the top of this file, `image` is untouched. */
static inline int core_pack_image_with(
    const double *matrix, const float *calibration, uint32_t image[CORE_IMAGE_WORDS])
{
    core__survey survey = {0, 0, 0, {0}};
    core__row row = {0, 0, {0}, {{0}}};
    int clipped = 0;

    if (core__check_calibration(calibration))
        return CORE_BAD_CALIBRATION;
    for (int number = 0; number < CORE_MATRICES; number++) {
        const int error = core__survey_matrix(matrix + number * CORE__MATRIX_RAILS, &survey);
        if (error)
            return error;
    }
    for (int number = 0; number < CORE_MATRICES; number++, matrix += CORE__MATRIX_RAILS) {
        uint32_t *words = core__start_matrix(image, number);
        if (CORE_MATRICES > 1)
            core__survey_matrix(matrix, &survey);
        if (calibration)
            survey.gain = core__calibrated_gain(matrix, &survey, calibration);
        for (int n = 0, place = 0; n < CORE_ANTENNAS; n++) {
            row.beam = core__loading_order[n];
            if (!survey.is_stored[row.beam])
                continue;
            core__take_entries(matrix + row.beam * CORE__ROW_RAILS, &survey, &row);
            clipped += core__round_row(&row);
            core__pack_row(words, place++, &row);
        }
    }
    core__pack_factors(image, calibration);
    return clipped;
}

/* The same with no calibration. */
static inline int core_pack_image(const double *matrix, uint32_t image[CORE_IMAGE_WORDS])
{
    return core_pack_image_with(matrix, NULL, image);
}
