/* Calls p_compute_image on each case from stdin, and writes the result, the image and the last matrix's
 * power to stdout.
 * Every buffer has its exact size, so that the address sanitizer sees a step past its end. */
#define _POSIX_C_SOURCE 200112L
#include <stdio.h>
#include <stdlib.h>

#include "p__compute.h"

/* The header allocates nothing, and the leak check is slow and fails in some containers. */
const char *__asan_default_options(void)
{
    return "detect_leaks=0";
}

int main(void)
{
    struct {
        int32_t floats, subcarriers, misalignment;
        float snr_db;
    } call;

    while (fread(&call, sizeof call, 1, stdin) == 1) {
        float *channel = (float *)malloc(sizeof(float) * (size_t)call.floats);
        uint32_t *image = (uint32_t *)malloc(sizeof(uint32_t) * P_IMAGE_WORDS);
        void *workspace;
        if (posix_memalign(&workspace, 64, P_WORKSPACE_BYTES)
            || !fread(channel, sizeof(float), (size_t)call.floats, stdin))
            return 1;
        memset(workspace, 0xff, P_WORKSPACE_BYTES); /* NaN, or -1 */
        memset(image, 0xa5, sizeof(uint32_t) * P_IMAGE_WORDS);
        const int32_t result = p_compute_image(
            channel, call.subcarriers, call.snr_db, (char *)workspace + call.misalignment, image);
        fwrite(&result, sizeof result, 1, stdout);
        fwrite(image, sizeof(uint32_t), P_IMAGE_WORDS, stdout);
        const float power = p_matrix_power(image, P_MATRICES - 1);
        fwrite(&power, sizeof power, 1, stdout);
        free(channel);
        free(image);
        free(workspace);
    }
    return 0;
}
