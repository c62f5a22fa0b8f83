/* In place of the air and the users: a channel, and a check of what is received through it. */
#ifndef USERS_INCLUDED
#define USERS_INCLUDED

#include <complex.h>

#include "front.h"

enum { SUBCARRIERS = 6 };
#define CHANNEL_RMS 1e-6f /* about, of an entry */

extern float complex channel[SUBCARRIERS][FRONT_USERS][FRONT_ANTENNAS];

/* In place of an estimator: sets `channel`. */
void measure_channel(int drop);

/* Sends a block through the hardware and `channel`. Prints its errors, and returns the wrong symbols. */
int check_at_the_users(uint32_t first_tuser);

#endif
