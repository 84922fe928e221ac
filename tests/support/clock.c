// Preloaded into the uploader, this moves its time of day on by CLOCK_OFFSET seconds. Its timers run as usual.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <time.h>

static int moved(int result, clockid_t clock, struct timespec *now) {
    const char *offset = result == 0 && clock == CLOCK_REALTIME ? getenv("CLOCK_OFFSET") : NULL;
    if (offset) now->tv_sec += atoll(offset);
    return result;
}

#ifdef __APPLE__
// A Mac binds each name to its library, so the loader has to be told of a replacement.
static int replacement(clockid_t clock, struct timespec *now) { return moved(clock_gettime(clock, now), clock, now); }

__attribute__((used, section("__DATA,__interpose"))) static const struct {
    int (*replacement)(clockid_t, struct timespec *), (*original)(clockid_t, struct timespec *);
} interposed = {replacement, clock_gettime};
#else
int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*_Atomic original)(clockid_t, struct timespec *);
    if (!original) original = dlsym(RTLD_NEXT, "clock_gettime");
    return moved(original(clock, now), clock, now);
}
#endif
