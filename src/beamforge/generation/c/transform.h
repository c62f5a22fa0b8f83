/* The channel as the stored rows see it: through the IFFT.
 *
 * A channel is a row vector, so it meets the core's flow graph from the last stage to the first. For shaped
 * rounding the twiddles are the core's rounded ones, and otherwise exact. */
#pragma once

#include "workspace.h"

#if CORE__HAS_TRANSFORM

/* The twiddles are conjugated, as the channel is. */
static inline void core__butterfly(
    float *CORE__RESTRICT upper, float *CORE__RESTRICT lower, int upper_twiddle, int lower_twiddle)
{
    const float up_re = core__twiddles_re[upper_twiddle], up_im = core__twiddles_im[upper_twiddle];
    const float low_re = core__twiddles_re[lower_twiddle], low_im = core__twiddles_im[lower_twiddle];
    CORE__KEEP_LOOP
    for (int re = 0; re < CORE__SAMPLE_LENGTH; re++) {
        const int im = CORE__SAMPLE_LENGTH + re;
        const float sum_re = upper[re] + lower[re], sum_im = upper[im] + lower[im];
        const float difference_re = upper[re] - lower[re], difference_im = upper[im] - lower[im];
        upper[re] = sum_re * up_re + sum_im * up_im;
        upper[im] = sum_im * up_re - sum_re * up_im;
        lower[re] = difference_re * low_re + difference_im * low_im;
        lower[im] = difference_im * low_re - difference_re * low_im;
    }
}

/* Takes a conjugated vector for each user from antennas to beams. */
static inline void core__transform(core__workspace *w, float (*vectors)[2 * CORE_ANTENNAS])
{
    if (CORE__SAMPLE_LENGTH > CORE_USERS)
        memset(w->samples, 0, sizeof w->samples);
    for (int n = 0; n < CORE_ANTENNAS; n++)
        for (int user = 0; user < CORE_USERS; user++) {
            w->samples[n][user] = vectors[user][n];
            w->samples[n][CORE__SAMPLE_LENGTH + user] = vectors[user][CORE_ANTENNAS + n];
        }
    const uint16_t *twiddles = core__twiddle_numbers;
    for (int span = CORE_ANTENNAS / 2; span > 0; span /= 2, twiddles += CORE_ANTENNAS)
        for (int first = 0; first < CORE_ANTENNAS; first += 2 * span)
            for (int n = first; n < first + span; n++)
                core__butterfly(w->samples[n], w->samples[n + span], twiddles[n], twiddles[n + span]);
    for (int user = 0; user < CORE_USERS; user++)
        for (int beam = 0; beam < CORE_ANTENNAS; beam++) {
            const float *sample = w->samples[core__bit_reversed[beam]];
            vectors[user][beam] = sample[user];
            vectors[user][CORE_ANTENNAS + beam] = sample[CORE__SAMPLE_LENGTH + user];
        }
}

#endif
