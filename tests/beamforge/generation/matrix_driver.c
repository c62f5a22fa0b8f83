/* Makes the calls of p_compute_matrix that stdin lists, all into one image, and writes their results and the
 * image to stdout. The threads take the calls in turn, and nothing orders one against another.
 *
 * Arguments: the number of threads, and of workspaces. */
#define _POSIX_C_SOURCE 200112L
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "p__compute.h"

enum { MOST_CALLS = 64, MOST_THREADS = 4 };

static struct {
    int32_t floats, subcarriers, matrix, misalignment;
    float regulariser;
} calls[MOST_CALLS];
static float *channels[MOST_CALLS];
static int32_t results[MOST_CALLS];
static void *workspaces[MOST_THREADS];
static uint32_t *image;
static int call_count, thread_count, workspace_count;

const char *__asan_default_options(void)
{
    return "detect_leaks=0";
}

/* After a race on a workspace, its indices may point anywhere. */
const char *__tsan_default_options(void)
{
    return "halt_on_error=1";
}

static void *work(void *argument)
{
    const int thread = (int)(intptr_t)argument;
    char *workspace = (char *)workspaces[thread % workspace_count];
    for (int n = thread; n < call_count; n += thread_count)
        results[n] = p_compute_matrix(channels[n], calls[n].subcarriers, calls[n].regulariser,
            calls[n].matrix, workspace + calls[n].misalignment, image);
    return NULL;
}

int main(int count, char **arguments)
{
    pthread_t threads[MOST_THREADS];

    if (count != 3)
        return 1;
    thread_count = atoi(arguments[1]);
    workspace_count = atoi(arguments[2]);
    for (; call_count < MOST_CALLS && fread(&calls[call_count], sizeof calls[0], 1, stdin); call_count++) {
        const size_t bytes = sizeof(float) * (size_t)calls[call_count].floats;
        channels[call_count] = (float *)malloc(bytes);
        if (!fread(channels[call_count], bytes, 1, stdin))
            return 1;
    }
    image = (uint32_t *)malloc(sizeof(uint32_t) * P_IMAGE_WORDS);
    memset(image, 0xa5, sizeof(uint32_t) * P_IMAGE_WORDS);
    for (int n = 0; n < workspace_count; n++) {
        if (posix_memalign(&workspaces[n], 64, P_WORKSPACE_BYTES))
            return 1;
        memset(workspaces[n], 0xff, P_WORKSPACE_BYTES); /* NaN, or -1 */
    }
    for (int n = 0; n < thread_count; n++)
        if (pthread_create(&threads[n], NULL, work, (void *)(intptr_t)n))
            return 1;
    for (int n = 0; n < thread_count; n++)
        pthread_join(threads[n], NULL);
    fwrite(results, sizeof results[0], (size_t)call_count, stdout);
    fwrite(image, sizeof(uint32_t), P_IMAGE_WORDS, stdout);
    return 0;
}
