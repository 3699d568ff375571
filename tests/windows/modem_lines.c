/* A pseudo-terminal has no modem lines, and wine refuses a COM port without them. Preloaded, this gives it some. */
#define _GNU_SOURCE
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <stdarg.h>
#include <unistd.h>

int ioctl(int descriptor, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int result = syscall(SYS_ioctl, descriptor, request, argument);
    if (result == 0 || !(request == TIOCMGET || request == TIOCMSET || request == TIOCMBIS || request == TIOCMBIC))
        return result;
    if (request == TIOCMGET)
        memset(argument, 0, sizeof(int));
    return 0;
}
