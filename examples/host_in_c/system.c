/* A radio's CPU beside the solver, in C99. It sets the solver up, and learns by interrupt that an estimate was
 * lost. It then stands in with an image of its own, and hands back. Each step is checked at the users. */
#include <stdio.h>

#include "board.h"
#include "users.h"

/* On a board whose registers are plain memory, leave these out and pass their address as `base`. */
#define FRONT_READ(base, offset) ((void)(base), board_read(offset))
#define FRONT_WRITE(base, offset, value) ((void)(base), board_write(offset, value))
#include "front__compute.h"
#include "front__system_axil.h"

enum { RMS_ENTRY = 1024, SLOT_CLOCKS = 12500 };
#define SNR_DB 25.0f

static unsigned char workspace[FRONT_WORKSPACE_BYTES] __attribute__((aligned(64)));
static uint32_t image[FRONT_IMAGE_WORDS];
static int interrupts, failures;

#define EXPECT(condition) ((condition) ? (void)0 : (void)(failures++, puts("not true: " #condition)))

static void on_interrupt(void)
{
    interrupts++;
    if (front_take_flags(NULL) & FRONT_MISSED_MASK)
        printf("interrupt: block %u missed, and used image %u\n",
            (unsigned)FRONT_READ(NULL, FRONT_BLOCK_NUMBER_OFFSET),
            (unsigned)FRONT_READ(NULL, FRONT_IMAGE_NUMBER_OFFSET));
}

/* In place of the estimator's hardware: the solver gets the middle subcarrier of each matrix's group. */
static void send_estimate(uint8_t slot)
{
    const int group = SUBCARRIERS / FRONT_MATRICES;
    uint32_t set[FRONT_MATRICES * FRONT_USERS * FRONT_ANTENNAS], *next = set;

    for (int subcarrier = group / 2; subcarrier < SUBCARRIERS; subcarrier += group)
        for (int user = 0; user < FRONT_USERS; user++)
            for (int antenna = 0; antenna < FRONT_ANTENNAS; antenna++) {
                const float complex entry = channel[subcarrier][user][antenna] * (RMS_ENTRY / CHANNEL_RMS);
                *next++ = (uint16_t)lrintf(crealf(entry)) | (uint32_t)lrintf(cimagf(entry)) << 16;
            }
    board_send_set(set, (int)(next - set), slot);
}

/* The slot starts on time, whether its image is there or not. Returns the wrong symbols. */
static int send_slot(uint8_t slot, const char *source)
{
    board_wait(SLOT_CLOCKS, on_interrupt);
    printf("slot %d, %s: ", slot, source);
    const int wrong = check_at_the_users((uint32_t)slot << 1 | 1);
    board_wait(1, on_interrupt);
    return wrong;
}

int main(void)
{
    EXPECT(front_is_system_present(NULL));
    EXPECT(front_set_regulariser(NULL, FRONT_USERS, RMS_ENTRY, SNR_DB) == 0);
    EXPECT(front_set_on_miss(NULL, FRONT_ON_MISS_KEEP) == 0);
    front_set_interrupts(NULL, FRONT_MISSED_MASK);
    printf("kappa is %u\n", (unsigned)FRONT_READ(NULL, FRONT_REGULARISER_OFFSET));

    measure_channel(0);
    send_estimate(0);
    EXPECT(send_slot(0, "the solver's image") == 0 && interrupts == 0);

    /* The users have moved, so the image before does not serve them. */
    measure_channel(1);
    EXPECT(send_slot(1, "no estimate") > 0 && interrupts == 1);
    EXPECT(!(FRONT_READ(NULL, FRONT_STATUS_OFFSET) & FRONT_MISSED_MASK));

    measure_channel(2);
    EXPECT(front_compute_image((const float *)channel, SUBCARRIERS, SNR_DB, workspace, image) >= 0);
    EXPECT(front_set_source(NULL, FRONT_SOURCE_CPU) == 0);
    EXPECT(front_load_image_for_block(NULL, image, 2) == 0);
    EXPECT(send_slot(2, "the CPU's image") == 0);

    measure_channel(3);
    EXPECT(front_set_source(NULL, FRONT_SOURCE_SOLVER) == 0);
    send_estimate(3);
    EXPECT(send_slot(3, "the solver's image") == 0);

    EXPECT(interrupts == 1 && FRONT_READ(NULL, FRONT_MISSES_OFFSET) == 1);
    puts(failures ? "FAIL" : "PASS");
    return failures != 0;
}
