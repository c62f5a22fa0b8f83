/* The optimum on the chosen support, from the Cholesky factor L of each system: R = L L^H on its rows. */
#pragma once

#include "gram.h"

/* Lists the system's rows as they come in `order`, and factorises it. */
static inline void core__factorise(core__workspace *w, int system)
{
    int size = 0;
    for (int n = 0; n < CORE_ROWS; n++) {
        w->members[size] = w->order[n];
        w->member_beams[size] = w->beams[w->order[n]];
        size += w->is_stored[system][w->order[n]];
    }
    const int length = CORE__ROUND_UP(size, CORE__CHUNK);
    for (int n = 0; n < size; n++) {
        float *column = w->factor + n * 2 * length;
        core__gather(column, length, core__gram_column(w, w->member_beams[n]), w->member_beams, n, size);
        w->inverse_diagonal[n] = core__extend_factor(w, column, NULL, n - 1, length, n, n);
    }
    w->size = size;
    w->length = length;
}

/* L[row][column], whose imaginary part lies `length` floats on. */
static inline const float *core__factor_at(const core__workspace *w, int row, int column)
{
    return w->factor + column * 2 * w->length + row;
}

/* The sum of `count` rows of `entries`, with weights from the factor that lie `stride` floats apart.
 * A `sign` of -1 conjugates the weights. */
static inline void core__weighted_sum(core__entries *CORE__RESTRICT sum, const core__entries *entries,
    int count, const float *weights, int stride, int length, float sign)
{
    for (int first = 0; first < CORE__WIDTH; first += CORE__STRIP) {
        /* Four sums, so that no addition waits for another. */
        float re_re[CORE__STRIP] = {0}, im_im[CORE__STRIP] = {0}, im_re[CORE__STRIP] = {0},
              re_im[CORE__STRIP] = {0};
        for (int k = 0; k < count; k++) {
            const float weight_re = weights[k * stride], weight_im = weights[k * stride + length];
            const float *re = entries[k].re + first, *im = entries[k].im + first;
            CORE__KEEP_LOOP
            for (int n = 0; n < CORE__STRIP; n++) {
                re_re[n] += re[n] * weight_re;
                im_im[n] += im[n] * weight_im;
                im_re[n] += im[n] * weight_re;
                re_im[n] += re[n] * weight_im;
            }
        }
        for (int n = 0; n < CORE__STRIP; n++) {
            sum->re[first + n] = re_re[n] - sign * im_im[n];
            sum->im[first + n] = im_re[n] + sign * re_im[n];
        }
    }
}

/* Row `row` of L times `entries`, from its first `count` terms. */
static inline void core__sum_before(
    const core__workspace *w, int row, int count, const core__entries *entries, core__entries *sum)
{
    core__weighted_sum(sum, entries, count, core__factor_at(w, row, 0), 2 * w->length, w->length, 1);
}

/* Row `row` of L^H times `entries`, without the diagonal's term. */
static inline void core__sum_after(
    const core__workspace *w, int row, const core__entries *entries, core__entries *sum)
{
    core__weighted_sum(
        sum, entries + row + 1, w->size - row - 1, core__factor_at(w, row + 1, row), 1, w->length, -1);
}

static inline void core__substitute(
    core__entries *CORE__RESTRICT unknown, const core__entries *known, float inverse)
{
    for (int n = 0; n < CORE__WIDTH; n++) {
        unknown->re[n] = (unknown->re[n] - known->re[n]) * inverse;
        unknown->im[n] = (unknown->im[n] - known->im[n]) * inverse;
    }
}

/* Solves the system that was last factorised, into `unknowns`. */
static inline void core__solve(core__workspace *w, int system)
{
    core__entries known;

    memset(w->unknowns, 0, sizeof(core__entries) * (size_t)w->size);
    for (int row = 0; row < w->size; row++)
        for (int n = 0; n < CORE__COLUMNS; n++) {
            w->unknowns[row].re[n] = w->targets[system + n][w->member_beams[row]];
            w->unknowns[row].im[n] = w->targets[system + n][CORE_ANTENNAS + w->member_beams[row]];
        }
    for (int row = 0; row < w->size; row++) {
        core__sum_before(w, row, row, w->unknowns, &known);
        core__substitute(&w->unknowns[row], &known, w->inverse_diagonal[row]);
    }
    for (int row = w->size - 1; row >= 0; row--) {
        core__sum_after(w, row, w->unknowns, &known);
        core__substitute(&w->unknowns[row], &known, w->inverse_diagonal[row]);
    }
}

/* The norm at which `matrix` gives the antennas that are present their back-off, after the factors. */
static inline float core__stored_norm(core__workspace *w)
{
    float before = 0, after = 0, present = 0;
    int uneven = 0;

    for (int n = 0; n < CORE_ANTENNAS; n++)
        uneven += w->weights[n] != 1;
    if (!uneven)
        return 1;
    /* The residuals are spent. The DFT is symmetric, so core__transform also takes beams to antennas. */
    memset(w->residuals, 0, sizeof w->residuals);
    for (int user = 0; user < CORE_USERS; user++)
        for (int row = 0; row < CORE_ROWS; row++) {
            const core__entries *entries = &w->matrix[user / CORE__COLUMNS][row];
            w->residuals[user][w->beams[row]] = entries->re[user % CORE__COLUMNS];
            w->residuals[user][CORE_ANTENNAS + w->beams[row]] = -entries->im[user % CORE__COLUMNS];
        }
#if CORE__HAS_TRANSFORM
    core__transform(w, w->residuals);
#endif
    for (int n = 0; n < CORE_ANTENNAS; n++) {
        float power = 0;
        for (int user = 0; user < CORE_USERS; user++) {
            const float re = w->residuals[user][n], im = w->residuals[user][CORE_ANTENNAS + n];
            power += re * re + im * im;
        }
        before += power;
        after += power * w->weights[n];
        present += (float)(w->weights[n] > 0);
    }
    return after > 0 ? sqrtf(before / after * present / CORE_ANTENNAS) : 0;
}

/* Sets `norm`, and `matrix` to the optimum: at `level` times that norm, in the units of a stored value at
 * exponent zero. */
static inline void core__find_optimum(core__workspace *w, float level)
{
    float powers[CORE__WIDTH] = {0}, power = 0;

    memset(w->matrix, 0, sizeof w->matrix);
    for (int system = 0; system < CORE__SYSTEMS; system++) {
        core__factorise(w, system);
        core__solve(w, system);
        for (int row = 0; row < w->size; row++) {
            const core__entries *solved = &w->unknowns[row];
            w->matrix[system][w->members[row]] = *solved;
            for (int n = 0; n < CORE__WIDTH; n++)
                powers[n] += solved->re[n] * solved->re[n] + solved->im[n] * solved->im[n];
        }
    }
    for (int n = 0; n < CORE__WIDTH; n++)
        power += powers[n];
    w->norm = core__stored_norm(w);
    /* A group far enough below the others has no direction that single precision could tell. */
    const float gain = power > 1e-30f ? level * w->norm * CORE__OPTIMUM_GAIN / sqrtf(power) : 0;
    for (int system = 0; system < CORE__SYSTEMS; system++)
        for (int row = 0; row < CORE_ROWS; row++)
            for (int n = 0; n < CORE__WIDTH; n++) {
                core__entries *entries = &w->matrix[system][row];
                const float re = entries->re[n], im = entries->im[n];
                entries->re[n] = (re - im) * gain; /* times 1 + j */
                entries->im[n] = (re + im) * gain;
            }
}
