/* The calibration factors: from the caller's floats to stored numbers, and into an image.
 *
 * A `calibration` is [CORE_ANTENNAS][real, imaginary], or null for ones. */
#pragma once

#include <math.h>

#include "packing.h"

#if CORE_CALIBRATION_BITS

#define CORE__FACTOR_ONE (1 << CORE__FACTOR_FRACTION)
#define CORE__BITS_OF_TWO 0x40000000u /* as a float */

/* A factor's real (0) or imaginary (1) rail as it is stored. */
static inline int32_t core__factor_code(const float *calibration, int antenna, int rail)
{
    if (!calibration)
        return rail ? 0 : CORE__FACTOR_ONE;
    const int32_t code = (int32_t)lrintf(calibration[2 * antenna + rail] * CORE__FACTOR_ONE);
    return code < 2 * CORE__FACTOR_ONE ? code : 2 * CORE__FACTOR_ONE - 1;
}

static inline float core__factor_rail(const float *calibration, int antenna, int rail)
{
    return (float)core__factor_code(calibration, antenna, rail) / CORE__FACTOR_ONE;
}

/* Returns 0 or an error. The floats are read as bits, since -ffast-math assumes that they are finite. */
static inline int core__check_calibration(const float *calibration)
{
    int32_t any = !calibration;

    for (int n = 0; calibration && n < 2 * CORE_ANTENNAS; n++) {
        uint32_t bits;
        memcpy(&bits, calibration + n, sizeof bits);
        if ((bits & INT32_MAX) > CORE__BITS_OF_TWO)
            return CORE_BAD_CALIBRATION;
        any |= core__factor_code(calibration, n / 2, n % 2);
    }
    return any ? 0 : CORE_BAD_CALIBRATION;
}

/* The factors' words follow those of the last matrix. */
static inline void core__pack_factors(uint32_t *image, const float *calibration)
{
    uint32_t *words = core__matrix_words(image, CORE_MATRICES);

    memset(words, 0, sizeof(uint32_t) * (size_t)(image + CORE_IMAGE_WORDS - words));
    for (int n = 0; n < CORE_ANTENNAS; n++)
        for (int rail = 0; rail < 2; rail++)
            core__put_field(words, core__factor_starts[n] + (uint32_t)rail * CORE_CALIBRATION_BITS,
                CORE_CALIBRATION_BITS, core__factor_code(calibration, n, rail));
}

#else

static inline float core__factor_rail(const float *calibration, int antenna, int rail)
{
    (void)calibration, (void)antenna;
    return rail ? 0.0f : 1.0f;
}

static inline int core__check_calibration(const float *calibration)
{
    return calibration ? CORE_BAD_CALIBRATION : 0;
}

static inline void core__pack_factors(uint32_t *image, const float *calibration)
{
    (void)image, (void)calibration;
}

#endif

static inline float core__factor_power(const float *calibration, int antenna)
{
    const float re = core__factor_rail(calibration, antenna, 0);
    const float im = core__factor_rail(calibration, antenna, 1);
    return re * re + im * im;
}
