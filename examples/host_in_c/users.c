#include "users.h"

#include <math.h>
#include <stdio.h>

#include "board.h"

enum { VECTORS = 50 };

float complex channel[SUBCARRIERS][FRONT_USERS][FRONT_ANTENNAS];

/* Each user has a direct path and a late echo, and moves from drop to drop. */
void measure_channel(int drop)
{
    for (int subcarrier = 0; subcarrier < SUBCARRIERS; subcarrier++)
        for (int user = 0; user < FRONT_USERS; user++)
            for (int antenna = 0; antenna < FRONT_ANTENNAS; antenna++) {
                const float direction = -2.1f + 1.3f * user + 0.4f * drop; /* in radians per antenna */
                const float complex direct = cexpf(I * (direction * antenna + 0.7f * subcarrier * user));
                const float complex echo =
                    cexpf(I * ((direction + 0.9f) * antenna + (0.7f * user + 0.1f) * subcarrier));
                channel[subcarrier][user][antenna] = CHANNEL_RMS * (direct + 0.3f * echo);
            }
}

/* Sends `codes`, in which each user has a byte: I in bits 1:0 and Q in bits 3:2. There is no noise. */
static void send(uint32_t codes, int subcarrier, uint32_t tuser, float complex received[FRONT_USERS])
{
    int8_t samples[FRONT_ANTENNAS][2];

    board_transmit(codes, subcarrier * FRONT_MATRICES / SUBCARRIERS, tuser, &samples[0][0]);
    for (int user = 0; user < FRONT_USERS; user++) {
        received[user] = 0;
        for (int antenna = 0; antenna < FRONT_ANTENNAS; antenna++)
            received[user] +=
                channel[subcarrier][user][antenna] * (samples[antenna][0] + I * samples[antenna][1]);
    }
}

static float complex symbol(uint32_t codes, int user)
{
    static const float amplitudes[4] = {1, 3, -3, -1}; /* 2k + 1, for k in two's complement */
    return amplitudes[codes >> 8 * user & 3] + I * amplitudes[codes >> (8 * user + 2) & 3];
}

/* Each user learns its gain from a pilot, and then decides. */
int check_at_the_users(uint32_t first_tuser)
{
    const uint32_t pilot = 0x05050505;
    uint32_t prbs = 1;
    float error_power = 0, signal_power = 0;
    int wrong = 0;

    for (int subcarrier = 0; subcarrier < SUBCARRIERS; subcarrier++) {
        float complex heard_pilot[FRONT_USERS], received[FRONT_USERS];
        send(pilot, subcarrier, subcarrier == 0 ? first_tuser : 0, heard_pilot);
        for (int vector = 0; vector < VECTORS; vector++) {
            prbs = prbs * 1664525 + 1013904223;
            const uint32_t codes = prbs >> 4 & 0x0f0f0f0f;
            send(codes, subcarrier, 0, received);
            for (int user = 0; user < FRONT_USERS; user++) {
                const float complex sent = symbol(codes, user);
                const float complex error = received[user] / heard_pilot[user] * symbol(pilot, user) - sent;
                wrong += !(fabsf(crealf(error)) < 1 && fabsf(cimagf(error)) < 1);
                error_power += crealf(error * conjf(error));
                signal_power += crealf(sent * conjf(sent));
            }
        }
    }
    printf("%d of %d symbols wrong, EVM %.1f dB\n", wrong, SUBCARRIERS * VECTORS * FRONT_USERS,
        10 * log10(error_power / signal_power));
    return wrong;
}
