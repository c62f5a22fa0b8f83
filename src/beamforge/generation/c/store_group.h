/* From a group of subcarriers to its matrix's words in an image. */
#pragma once

#include "choose_users.h"
#include "nearest.h"
#include "shaping.h"

/* A stored row's beam and users, and its rails in quarters. */
static inline void core__read_stored_row(const core__workspace *w, int place, core__row *row)
{
    float rails[2][CORE_TAPS] = {{0}};

    row->beam = w->beams[place];
    for (int user = 0, tap = 0; user < CORE_USERS && tap < CORE_TAPS; user++) {
        const int system = user / CORE__COLUMNS, column = user % CORE__COLUMNS;
        row->users[tap] = user;
        rails[0][tap] = w->matrix[system][place].re[column];
        rails[1][tap] = w->matrix[system][place].im[column];
        tap += CORE__CHOOSES_USERS ? w->is_stored[system][place] : 1;
    }
    for (int rail = 0; rail < 2; rail++)
        for (int tap = 0; tap < CORE_TAPS; tap++) {
            const float size = core__limited(fabsf(2 * rails[rail][tap]), CORE__MOST_HALVES);
            const float halves = copysignf(size, rails[rail][tap]);
            row->rails[rail][tap] = CORE__QUARTERS(float, halves);
        }
}

/* Computes a group's matrix into `words`, which are zero, and returns the number of clipped values. */
static inline int core__store_group(
    core__workspace *w, const core__channel *channel, core__group group, float kappa, uint32_t *words)
{
    core__row row = {0, 0, {0}, {{0}}};
    int clipped = 0;

    core__load_group(w, channel, group, kappa);
    core__choose_beams(w);
    core__choose_users(w);
#if CORE__IS_SHAPED
    const int *exponents;
    clipped = core__shape_within_power(w, &exponents);
#else
    for (int place = 0; place < CORE_ROWS; place++)
        w->order[place] = place;
    core__find_optimum(w, 1);
#endif
    for (int place = 0; place < CORE_ROWS; place++) {
        core__read_stored_row(w, place, &row);
#if CORE__IS_SHAPED
        row.exponent = exponents[place];
        for (int rail = 0; rail < 2; rail++)
            for (int tap = 0; tap < CORE_TAPS; tap++)
                row.rails[rail][tap] = core__nearest_code(row.rails[rail][tap], row.exponent);
#else
        clipped += core__round_row(&row);
#endif
        core__pack_row(words, place, &row);
    }
    return clipped;
}
