/* Shaped rounding: integers whose errors fall where no user hears them.
 *
 * Errors E raise the objective by |L^H E|^2. A system's rows are rounded from the last to the first, and each
 * also cancels what is heard of the errors so far (Babai's nearest plane). */
#pragma once

#include "nearest.h"
#include "systems.h"

#if CORE__IS_SHAPED

/* The largest magnitude that rounds with no more than the usual error, at exponent zero. */
#define CORE__REACH (CORE__VALUES_ARE_ODD ? 2.0f * (CORE__HIGHEST_CODE + 1) : CORE__HIGHEST_CODE + 0.5f)

/* The value nearest to `wanted` that a row can store whose exponent gives it `step`. */
static inline float core__on_grid(float wanted, float step)
{
    /* Counted from the lowest code, the number is positive, so that the conversion rounds it down. */
    const float last = CORE__HIGHEST_CODE - CORE__LOWEST_CODE;
    const float place = CORE__VALUES_ARE_ODD ? wanted * (0.5f / step) - CORE__LOWEST_CODE
                                             : wanted * (1 / step) + (0.5f - CORE__LOWEST_CODE);
    const int32_t code = (int32_t)core__limited(place, last) + CORE__LOWEST_CODE;
    return step * (float)(CORE__VALUES_ARE_ODD ? 2 * code + 1 : code);
}

/* The rails of a row that are larger than `limit`. */
static inline int core__rails_beyond(const core__workspace *w, int row, float limit)
{
    int beyond = 0;

    for (int system = 0; system < CORE__SYSTEMS; system++)
        for (int n = 0; n < CORE__WIDTH; n++)
            beyond += (fabsf(w->matrix[system][row].re[n]) > limit)
                + (fabsf(w->matrix[system][row].im[n]) > limit);
    return beyond;
}

/* With no IFFT, a row may be that of an absent antenna. */
static inline int core__is_row_sent(const core__workspace *w, int row)
{
    return CORE__HAS_TRANSFORM || w->weights[w->beams[row]] > 0;
}

#if CORE__GRID_SETS_SCALE

/* What the grid cuts off a row at a step, plus what rounding adds: odd values lie two steps apart. */
static inline float core__row_error(const core__workspace *w, int row, float gain, float step)
{
    const core__entries *entries = &w->matrix[0][row];
    float error = 2 * (float)w->served * step * step / 3;

    for (int n = 0; n < CORE__WIDTH; n++) {
        const float re = fmaxf(gain * fabsf(entries->re[n]) - (CORE__REACH - 1) * step, 0);
        const float im = fmaxf(gain * fabsf(entries->im[n]) - (CORE__REACH - 1) * step, 0);
        error += re * re + im * im;
    }
    return error;
}

/* Sets `exponents`: at each scale, the step that leaves each row the least error. None counts as clipped. */
static inline void core__choose_exponents(core__workspace *w, float overload, int clipped[CORE__SCALE_COUNT])
{
    (void)overload, (void)clipped;
    for (int scale = 0; scale < CORE__SCALE_COUNT; scale++)
        for (int row = 0; row < CORE_ROWS; row++) {
            float least = 0;
            for (int exponent = 0; exponent <= CORE__MAX_EXPONENT; exponent++) {
                const float error = core__row_error(w, row, core__scales[scale], (float)(1 << exponent));
                if (exponent == 0 || error < least) {
                    least = error;
                    w->exponents[scale][row] = exponent;
                }
            }
        }
}

#else

/* Sets `exponents`: at each scale, the finest step at which each row fits `overload` times the grid. Counts
 * the rails that fit the grid at no step. */
static inline void core__choose_exponents(core__workspace *w, float overload, int clipped[CORE__SCALE_COUNT])
{
    for (int scale = 0; scale < CORE__SCALE_COUNT; scale++)
        for (int row = 0; row < CORE_ROWS; row++) {
            const float reach = CORE__REACH / core__scales[scale];
            int exponent = 0;
            while (exponent < CORE__MAX_EXPONENT
                && core__rails_beyond(w, row, overload * reach * (float)(1 << exponent)))
                exponent++;
            if (exponent == CORE__MAX_EXPONENT || overload > 1)
                clipped[scale] += core__rails_beyond(w, row, reach * (1 << CORE__MAX_EXPONENT));
            w->exponents[scale][row] = exponent;
        }
}

#endif

/* Sets `order`. The rows that are rounded last have nothing left to cancel their errors, so they must be
 * those whose errors are heard least: fine steps in weak beams. */
static inline void core__order_rows(core__workspace *w)
{
    int32_t *loudness = w->beam_ranks;

    for (int row = 0; row < CORE_ROWS; row++) {
        const float step = (float)(1 << w->exponents[CORE__UNIT_SCALE][row]);
        loudness[row] = core__magnitude_bits(w->strengths[w->beams[row]] * step * step);
    }
    for (int row = 0; row < CORE_ROWS; row++) {
        int place = 0;
        for (int other = 0; other < CORE_ROWS; other++)
            place += loudness[other] < loudness[row] + (other < row);
        w->order[place] = row;
    }
}

/* Rounds the system that was last factorised at one scale. Returns the cost against the signal. */
static inline float core__nearest_plane(core__workspace *w, int system, int scale)
{
    core__rounding *rounding = &w->roundings[scale];
    core__entries *errors = w->unknowns, earlier;
    const float gain = core__scales[scale];
    float costs[CORE__WIDTH] = {0}, cost = 0;

    for (int row = w->size - 1; row >= 0; row--) {
        const core__entries optimum = w->matrix[system][w->members[row]];
        const float step = (float)(1 << w->exponents[scale][w->members[row]]);
        const float diagonal = *core__factor_at(w, row, row), inverse = w->inverse_diagonal[row];
        core__entries *values = &rounding->values[row], *heard = &rounding->heard[row];
        const float is_present = (float)core__is_row_sent(w, w->members[row]);
        core__sum_after(w, row, errors, &earlier);
        CORE__KEEP_LOOP
        for (int n = 0; n < CORE__WIDTH; n++) {
            values->re[n] = core__on_grid(gain * optimum.re[n] - earlier.re[n] * inverse, step);
            values->im[n] = core__on_grid(gain * optimum.im[n] - earlier.im[n] * inverse, step);
            errors[row].re[n] = values->re[n] - gain * optimum.re[n];
            errors[row].im[n] = values->im[n] - gain * optimum.im[n];
            heard->re[n] = errors[row].re[n] * diagonal + earlier.re[n];
            heard->im[n] = errors[row].im[n] * diagonal + earlier.im[n];
            costs[n] += is_present * (heard->re[n] * heard->re[n] + heard->im[n] * heard->im[n]);
        }
    }
    for (int n = 0; n < CORE__COLUMNS; n++)
        cost += costs[n];
    return cost / (gain * gain);
}

/* Moves one row of the system to its best values, given all the others. */
static inline void core__improve_row(core__workspace *w, int row, int scale)
{
    core__entries *values = &w->roundings[scale].values[row], *heard = w->roundings[scale].heard, slope, move;
    const float step = (float)(1 << w->exponents[scale][w->members[row]]);
    const float weight = 1 / (w->strengths[w->member_beams[row]] + w->kappa);
    int moves = 0;

    core__sum_before(w, row, row + 1, heard, &slope);
    CORE__KEEP_LOOP
    for (int n = 0; n < CORE__WIDTH; n++) {
        move.re[n] = core__on_grid(values->re[n] - slope.re[n] * weight, step) - values->re[n];
        move.im[n] = core__on_grid(values->im[n] - slope.im[n] * weight, step) - values->im[n];
        values->re[n] += move.re[n];
        values->im[n] += move.im[n];
    }
    for (int n = 0; n < CORE__COLUMNS; n++)
        moves += (move.re[n] != 0) + (move.im[n] != 0);
    for (int k = 0; moves && k <= row; k++) {
        const float re = core__factor_at(w, row, k)[0], im = core__factor_at(w, row, k)[w->length];
        CORE__KEEP_LOOP
        for (int n = 0; n < CORE__WIDTH; n++) {
            heard[k].re[n] += move.re[n] * re + move.im[n] * im;
            heard[k].im[n] += move.im[n] * re - move.re[n] * im;
        }
    }
}

/* The scale at which rounding costs least. With idle users it is 1: so little error is left that chance
 * would pick the scale, and with it the power. */
static inline int core__best_scale(core__workspace *w)
{
    float costs[CORE__SCALE_COUNT] = {0};
    int best = 0;

    for (int system = 0; system < CORE__SYSTEMS; system++) {
        /* With no exponents the order has not changed, and the optimum's factor still serves. */
        if (CORE__MAX_EXPONENT > 0 || CORE__SYSTEMS > 1)
            core__factorise(w, system);
        for (int scale = 0; scale < CORE__SCALE_COUNT; scale++)
            costs[scale] += core__nearest_plane(w, system, scale);
    }
    for (int scale = 1; scale < CORE__SCALE_COUNT; scale++)
        best = costs[scale] < costs[best] ? scale : best;
    return w->served < CORE_USERS ? CORE__UNIT_SCALE : best;
}

/* Replaces the optimum in `matrix` by values on the grid, and points `exponents` at theirs. Returns the
 * number of clipped ones. Where the grid sets the scale there are none: values at its ends are part of
 * the method. */
static inline int core__shape(core__workspace *w, float overload, const int **exponents)
{
    int clipped[CORE__SCALE_COUNT] = {0};

    if (CORE__MAX_EXPONENT > 0) {
        core__choose_exponents(w, overload, clipped);
        core__order_rows(w);
    }
    const int scale = core__best_scale(w);
    for (int system = 0; system < CORE__SYSTEMS; system++) {
        /* The workspace holds one system at a time. */
        if (CORE__SYSTEMS > 1) {
            core__factorise(w, system);
            core__nearest_plane(w, system, scale);
        }
        for (int pass = 0; pass < CORE__DESCENT_PASSES; pass++)
            for (int row = 0; row < w->size; row++)
                core__improve_row(w, row, scale);
        for (int row = 0; row < w->size; row++)
            w->matrix[system][w->members[row]] = w->roundings[scale].values[row];
    }
    for (int user = 0; user < CORE_USERS; user++)
        for (int row = 0; row < CORE_ROWS; row++)
            if (!w->is_served[user] || !core__is_row_sent(w, row)) {
                core__entries *values = &w->matrix[user / CORE__COLUMNS][row];
                values->re[user % CORE__COLUMNS] = values->im[user % CORE__COLUMNS] = 0;
            }
    *exponents = w->exponents[scale];
    return clipped[scale];
}

/* Whether the values in `matrix` have too much power, and some row could take a finer step. */
static inline int core__is_too_loud(const core__workspace *w, const int *exponents)
{
    float power = 0;
    int coarse_rows = 0;

    for (int row = 0; row < CORE_ROWS; row++) {
        coarse_rows += exponents[row] > 0;
        for (int user = 0; user < CORE_USERS; user++) {
            const core__entries *values = &w->matrix[user / CORE__COLUMNS][row];
            const float re = values->re[user % CORE__COLUMNS], im = values->im[user % CORE__COLUMNS];
            power += re * re + im * im;
        }
    }
    const float gain = w->norm * CORE__OPTIMUM_GAIN;
    return coarse_rows > 0 && power > CORE__MOST_POWER * 2 * gain * gain;
}

/* Finds the optimum and shapes it. The odd grid has no zero, so coarse steps can add much power. The matrix
 * is then rounded again, smaller and with its peaks further beyond the grid: both give finer steps. */
static inline int core__shape_within_power(core__workspace *w, const int **exponents)
{
    float level = 1, overload = 1;

    for (int retry = 0;; retry++) {
        memset(w->exponents, 0, sizeof w->exponents);
        core__order_rows(w);
        core__find_optimum(w, level);
        const int clipped = core__shape(w, overload, exponents);
        if (retry == CORE__RETRIES || !core__is_too_loud(w, *exponents))
            return clipped;
        level *= CORE__RETRY_LEVEL;
        overload *= CORE__RETRY_OVERLOAD;
    }
}

#endif
