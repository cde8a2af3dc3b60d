// For LD_PRELOAD: every path that holds "lockless-nfs" seems to be on an NFS mount whose lock daemon is down.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

static int is_on_mount(const char* path) { return strstr(path, "lockless-nfs") != NULL; }

int statfs(const char* path, struct statfs* found) {
  int (*real)(const char*, struct statfs*) = dlsym(RTLD_NEXT, "statfs");
  const int status = real(path, found);
  if (status == 0 && is_on_mount(path)) found->f_type = NFS_SUPER_MAGIC;
  return status;
}

int fcntl(int file, int command, ...) {
  if (command == F_SETLK || command == F_SETLKW) {
    char link[64];
    char path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) > 0 && is_on_mount(path)) {
      errno = ENOLCK;
      return -1;
    }
  }
  va_list rest;
  va_start(rest, command);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  int (*real)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl");
  return real(file, command, argument);
}
