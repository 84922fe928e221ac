// Preloaded into the uploader, this makes chosen file operations fail, wait, or do nothing and claim success.
// The file named by FAULT_RULE holds one rule, "KIND ERRNO PATTERN", and may change at any time.
// An ERRNO of 0 skips the call, and one of -1 holds it for as long as the rule stands.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

// Whether the rule covers this call. If so, errno is the rule's.
static int hits_path(const char *kind, const char *path) {
    char wanted[16], pattern[1024];
    int error, before = errno;
    FILE *rule = path[0] == '/' ? fopen(getenv("FAULT_RULE"), "re") : NULL;
    int hit = rule && fscanf(rule, "%15s %d %1023[^\n]", wanted, &error, pattern) == 3 && !strcmp(wanted, kind) &&
              !fnmatch(pattern, path, 0);
    if (rule) fclose(rule);
    errno = hit ? error : before;
    return hit;
}

static int hits(const char *kind, int fd) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && hits_path(kind, path);
}

#define INTERCEPT(type, name, parameters, arguments, is_hit)          \
    type name parameters {                                            \
        for (; is_hit; usleep(10000))                                 \
            if (errno >= 0) return errno ? -1 : 0;                    \
        return ((type(*) parameters)dlsym(RTLD_NEXT, #name))arguments;\
    }

INTERCEPT(int, fsync, (int fd), (fd), hits("sync", fd))
INTERCEPT(int, fdatasync, (int fd), (fd), hits("sync", fd))
INTERCEPT(ssize_t, write, (int fd, const void *from, size_t n), (fd, from, n), hits("write", fd))
INTERCEPT(ssize_t, writev, (int fd, const struct iovec *from, int n), (fd, from, n), hits("write", fd))
INTERCEPT(ssize_t, pwrite64, (int fd, const void *from, size_t n, off64_t at), (fd, from, n, at),
          hits("write", fd) || (fcntl(fd, F_GETFL) & O_DIRECT && hits("direct-write", fd)))
INTERCEPT(ssize_t, read, (int fd, void *to, size_t n), (fd, to, n), hits("read", fd))
INTERCEPT(ssize_t, pread64, (int fd, void *to, size_t n, off64_t at), (fd, to, n, at), hits("read", fd))
INTERCEPT(ssize_t, copy_file_range, (int fd, off64_t *at, int to, off64_t *to_at, size_t n, unsigned flags),
          (fd, at, to, to_at, n, flags), hits("read", fd))
INTERCEPT(int, linkat, (int dir, const char *path, int to_dir, const char *to, int flags), (dir, path, to_dir, to, flags),
          hits_path("link", to))
INTERCEPT(int, unlink, (const char *path), (path), hits_path("unlink", path))
