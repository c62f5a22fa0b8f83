/* A radio's host in C99: it computes an image from a channel and loads it through AXI4-Lite. To show that
 * this works, it then sends symbols through the core and the channel, and checks what the users receive. */
#include <stdio.h>

#include "board.h"
#include "users.h"

/* On a board whose registers are plain memory, leave these out and pass their address as `base`. */
#define FRONT_READ(base, offset) ((void)(base), board_read(offset))
#define FRONT_WRITE(base, offset, value) ((void)(base), board_write(offset, value))
#include "front__axil.h"
#include "front__compute.h"

enum { DROPS = 3 };
#define SNR_DB 25.0f

static unsigned char workspace[FRONT_WORKSPACE_BYTES] __attribute__((aligned(64)));
static uint32_t image[FRONT_IMAGE_WORDS];

int main(void)
{
    int wrong = 0;

    for (int drop = 0; drop < DROPS; drop++) {
        measure_channel(drop);
        const int clipped =
            front_compute_image((const float *)channel, SUBCARRIERS, SNR_DB, workspace, image);
        const int status = clipped < 0 ? clipped : front_load_image(NULL, image);
        if (status < 0) {
            fprintf(stderr, "drop %d: error %d; see front__compute.h and front__axil.h\n", drop, status);
            return 1;
        }
        printf("drop %d: %d words loaded, %d values clipped, ", drop, FRONT_IMAGE_WORDS, clipped);
        wrong += check_at_the_users(1);
    }
    puts(wrong ? "FAIL" : "PASS");
    return wrong != 0;
}
