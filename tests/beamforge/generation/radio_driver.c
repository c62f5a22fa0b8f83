/* Calls one of the functions that take a calibration, and writes the result, the last matrix's power and the
 * image to stdout. Every buffer has its exact size, so that the sanitizer sees a step past its end. */
#define _POSIX_C_SOURCE 200112L
#include <stdio.h>
#include <stdlib.h>

#include "p__compute.h"

enum { COMPUTE_IMAGE, COMPUTE_MATRICES, PACK_IMAGE };

const char *__asan_default_options(void)
{
    return "detect_leaks=0";
}

static void *read_bytes(int32_t count)
{
    void *bytes = count ? malloc((size_t)count) : NULL;
    if (count && !fread(bytes, (size_t)count, 1, stdin))
        exit(1);
    return bytes;
}

int main(void)
{
    struct {
        int32_t function, input_bytes, calibration_bytes, subcarriers, group_subcarriers, group_offset;
        float snr_db_or_regulariser;
    } call;
    void *workspace;
    int32_t result = 0;

    if (!fread(&call, sizeof call, 1, stdin) || posix_memalign(&workspace, 64, P_WORKSPACE_BYTES))
        return 1;
    const void *input = read_bytes(call.input_bytes);
    const float *calibration = (const float *)read_bytes(call.calibration_bytes);
    uint32_t *image = (uint32_t *)malloc(sizeof(uint32_t) * P_IMAGE_WORDS);
    memset(workspace, 0xff, P_WORKSPACE_BYTES); /* NaN, or -1 */
    memset(image, 0xa5, sizeof(uint32_t) * P_IMAGE_WORDS);

    if (call.function == COMPUTE_IMAGE)
        result = p_compute_image_with((const float *)input, call.subcarriers, call.group_subcarriers,
            call.group_offset, calibration, call.snr_db_or_regulariser, workspace, image);
    for (int matrix = P_MATRICES - 1; call.function == COMPUTE_MATRICES && matrix >= 0; matrix--)
        result = p_compute_matrix_with((const float *)input, call.subcarriers, calibration,
            call.snr_db_or_regulariser, matrix, workspace, image);
    if (call.function == PACK_IMAGE)
        result = p_pack_image_with((const double *)input, calibration, image);

    const float power = p_matrix_power(image, P_MATRICES - 1);
    fwrite(&result, sizeof result, 1, stdout);
    fwrite(&power, sizeof power, 1, stdout);
    fwrite(image, sizeof(uint32_t), P_IMAGE_WORDS, stdout);
    return 0;
}
