/* A group's Gram matrix and targets, and the Cholesky step that everything else is built on. */
#pragma once

#include "calibration.h"
#include "channel.h"
#include "transform.h"

/* Single precision blurs the Gram matrix by about 2^-24 of its trace, and by more once it is a sum of
 * hundreds of rows. If kappa sank into that blur, the matrix would have no Cholesky factor. */
static inline float core__least_kappa(float trace, core__group group)
{
    return trace / (1 << 20) * fmaxf(1, (float)(group.size * CORE_USERS) / 256);
}

/* Sets `weights` and `calibration`. Kappa weighs the power after the factors, so only their shape counts. */
static inline void core__load_antennas(core__workspace *w, const core__channel *channel, core__group group)
{
    float present = 0, power = 0;

    for (int n = 0; n < CORE_ANTENNAS; n++) {
        w->weights[n] = core__is_present(channel, group, n) ? core__factor_power(channel->calibration, n) : 0;
        present += (float)(w->weights[n] > 0);
        power += w->weights[n];
    }
    const float gain = power > 0 ? sqrtf(present / power) : 0;
    for (int n = 0; channel->calibration && n < CORE_ANTENNAS; n++) {
        w->calibration[n] = gain * core__factor_rail(channel->calibration, n, 0);
        w->calibration[CORE_ANTENNAS + n] = -gain * core__factor_rail(channel->calibration, n, 1);
    }
}

static inline void core__calibrate_row(float *CORE__RESTRICT row, const float *CORE__RESTRICT factors)
{
    for (int re = 0, im = CORE_ANTENNAS; re < CORE_ANTENNAS; re++, im++) {
        const float old_re = row[re], old_im = row[im];
        row[re] = old_re * factors[re] - old_im * factors[im];
        row[im] = old_re * factors[im] + old_im * factors[re];
    }
}

/* `counts` and `middles` are each user's, from core__find_middle. */
static inline void core__load_subcarrier(
    core__workspace *w, const core__channel *channel, int subcarrier, const int *counts, const int *middles)
{
    for (int user = 0; user < CORE_USERS; user++) {
        core__read_row(channel, subcarrier, user, w->channel[user]);
        if (counts[user] > 1) {
            float *middle = w->residuals[0]; /* not in use yet */
            core__read_row(channel, middles[user], user, middle);
            core__align_row(w->channel[user], middle, 1 / sqrtf((float)counts[user]));
        }
        if (channel->calibration)
            core__calibrate_row(w->channel[user], w->calibration);
    }
#if CORE__HAS_TRANSFORM
    core__transform(w, w->channel);
#endif
}

/* Adds the loaded subcarrier to a column of the Gram matrix, from about row `from` on. */
static inline void core__add_to_gram(core__workspace *w, int beam, int from)
{
    core__add_products(
        w->gram[beam], 1, (const float *)w->channel, NULL, CORE_USERS - 1, CORE_ANTENNAS, beam, from);
}

/* Only the chunks from the diagonal down were summed. The rest are their conjugates. */
static inline void core__mirror_gram(core__workspace *w)
{
    for (int first = CORE__CHUNK; first < CORE_ANTENNAS; first += CORE__CHUNK)
        for (int row = 0; row < first; row++)
            for (int beam = first; beam < first + CORE__CHUNK; beam++) {
                w->gram[beam][row] = w->gram[row][beam];
                w->gram[beam][CORE_ANTENNAS + row] = -w->gram[row][CORE_ANTENNAS + beam];
            }
}

/* Sets `targets`, `strengths`, `kappa` and who is served, and prepares core__gram_column. */
static inline void core__load_group(
    core__workspace *w, const core__channel *channel, core__group group, float kappa)
{
    /* A lone subcarrier stays in the workspace, so only the columns that are asked for need be computed. */
    const int sums_gram = group.size > 1;
    int counts[CORE_USERS], middles[CORE_USERS] = {0};
    float trace = 0;

    w->served = 0;
    for (int user = 0; user < CORE_USERS; user++) {
        counts[user] = core__find_middle(channel, group, user, &middles[user]);
        w->is_served[user] = counts[user] > 0;
        w->served += counts[user] > 0;
    }
    core__load_antennas(w, channel, group);
    memset(w->has_gram_column, sums_gram, sizeof w->has_gram_column);
    memset(w->targets, 0, sizeof w->targets);
    memset(w->strengths, 0, sizeof w->strengths);
    if (sums_gram)
        memset(w->gram, 0, sizeof w->gram);
    for (int subcarrier = group.first; subcarrier < group.first + group.size; subcarrier++) {
        core__load_subcarrier(w, channel, subcarrier, counts, middles);
        for (int user = 0; user < CORE_USERS; user++)
            for (int n = 0; n < CORE_ANTENNAS; n++) {
                const float re = w->channel[user][n], im = w->channel[user][CORE_ANTENNAS + n];
                w->targets[user][n] += re;
                w->targets[user][CORE_ANTENNAS + n] += im;
                w->strengths[n] += re * re + im * im;
            }
        for (int beam = 0; sums_gram && beam < CORE_ANTENNAS; beam++)
            core__add_to_gram(w, beam, beam);
    }
    /* A user's sum is sqrt(count) times its mean, and gaps make the counts differ. */
    for (int user = 0; user < CORE_USERS; user++)
        if (counts[user] > 0 && counts[user] < group.size)
            for (int n = 0; n < 2 * CORE_ANTENNAS; n++)
                w->targets[user][n] *= sqrtf((float)group.size / (float)counts[user]);
    if (sums_gram)
        core__mirror_gram(w);
    for (int n = 0; n < CORE_ANTENNAS; n++)
        trace += w->strengths[n];
    /* With no channel at all, any kappa above zero gives a matrix of zeros. */
    w->kappa = trace > 0 ? fmaxf(kappa, core__least_kappa(trace, group)) : 1;
}

static inline const float *core__gram_column(core__workspace *w, int beam)
{
    if (!w->has_gram_column[beam]) {
        memset(w->gram[beam], 0, sizeof w->gram[beam]);
        core__add_to_gram(w, beam, 0);
        w->has_gram_column[beam] = 1;
    }
    return w->gram[beam];
}

/* Elements `from` to `count` of `out` become those of `vector` at the listed `beams`, and the others zero. */
static inline void core__gather(float *CORE__RESTRICT out, int length, const float *CORE__RESTRICT vector,
    const int *beams, int from, int count)
{
    memset(out, 0, 2 * sizeof(float) * (size_t)length);
    for (int n = from; n < count; n++) {
        out[n] = vector[beams[n]];
        out[length + n] = vector[CORE_ANTENNAS + beams[n]];
    }
}

/* Turns `column` of the Gram matrix, whose diagonal element is at `place`, into the next column of a Cholesky
 * factor. The factor so far, and `from`, are as in core__add_products. Returns 1 / the new diagonal. */
static inline float core__extend_factor(
    core__workspace *w, float *column, const int32_t *links, int last, int length, int place, int from)
{
    core__add_products(column, -1, w->factor, links, last, length, place, from);
    /* Only rounding can make what is left of the diagonal negative. */
    const float diagonal = sqrtf(w->kappa + (column[place] > 0 ? column[place] : 0)), inverse = 1 / diagonal;
    for (int n = 0; n < 2 * length; n++)
        column[n] *= inverse;
    column[place] = diagonal;
    column[length + place] = 0;
    return inverse;
}
