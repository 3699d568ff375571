/* The counting meters to MQTT at QoS 1 with nothing else, to show what the kernel alone costs.
   Arguments: the broker's port, then the meters'. It polls for ten minutes. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#define START 4000
#define POINTS 60
#define AT_ONCE 64

static unsigned char outgoing[AT_ONCE * 2048], *end = outgoing;

static void send_all(int socket, const void *bytes, size_t count) {
    if (write(socket, bytes, count) < (ssize_t)count) exit(1);
}

static int connect_to(const char *port, int poller, int number) {
    int connection = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    struct sockaddr_in place = {.sin_family = AF_INET, .sin_port = htons(atoi(port)), .sin_addr.s_addr = htonl(0x7F000001)};
    struct epoll_event interest = {.events = EPOLLIN, .data.u32 = number};
    if (connect(connection, (void *)&place, sizeof place) < 0) exit(1);
    setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    epoll_ctl(poller, EPOLL_CTL_ADD, connection, &interest);
    return connection;
}

static void add_text(const char *text, size_t length) {
    memcpy(end, text, length);
    end += length;
}
#define ADD(text) add_text(text, sizeof text - 1)

static void add_number(unsigned number) {
    char spelt[10];
    int first = sizeof spelt;
    do spelt[--first] = '0' + number % 10; while (number /= 10);
    add_text(spelt + first, sizeof spelt - first);
}

static void add_message(int meter, const unsigned char *registers) {
    static unsigned sent;
    unsigned char *head = end;
    end += 5;
    ADD("native/main/m"), add_number(meter), ADD("/live");
    head[0] = 0x32, head[3] = 0, head[4] = end - head - 5;
    unsigned id = 1 + sent++ % 60000;
    *end++ = id / 256, *end++ = id % 256;
    for (int point = 0; point < POINTS; point++, registers += 4) {
        int tenths = (int)((unsigned)(registers[2] * 256 + registers[3]) * 65536 + registers[0] * 256 + registers[1]);
        *end++ = point ? ',' : '{';
        ADD("\"quantity_"), *end++ = '0' + point / 10, *end++ = '0' + point % 10, ADD("\":");
        if (tenths < 0) ADD("-");
        add_number(abs(tenths) / 10), ADD("."), add_number(abs(tenths) % 10);
    }
    ADD("}");
    size_t length = end - head - 3;
    head[1] = 0x80 | (length & 0x7F), head[2] = length >> 7;
}

static long milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int main(int count, char **arguments) {
    static unsigned char incoming[65536];
    const unsigned char request[] = {0, 0, 0, 0, 0, 6, 1, 3, START / 256, START % 256, 0, 2 * POINTS};
    int meters = count - 2, poller = epoll_create1(0), *sockets = calloc(meters + 1, sizeof(int));
    int broker = sockets[meters] = connect_to(arguments[1], poller, meters);
    send_all(broker, "\x10\x0d\0\4MQTT\4\2\3\0\0\1N", 15);
    for (int meter = 0; meter < meters; meter++) sockets[meter] = connect_to(arguments[meter + 2], poller, meter);
    for (long due = milliseconds() + 1000, last = due + 600000; due < last; due += 1000) {
        for (int meter = 0; meter < meters; meter++) send_all(sockets[meter], request, sizeof request);
        for (long left; (left = due - milliseconds()) > 0; end = outgoing) {
            struct epoll_event events[AT_ONCE];
            int ready = epoll_wait(poller, events, AT_ONCE, left);
            for (int index = 0; index < ready; index++) {
                int number = events[index].data.u32;
                if (read(sockets[number], incoming, sizeof incoming) < 1) pause(); /* the measurement is over */
                if (number < meters) add_message(number, incoming + 9);
            }
            if (end > outgoing) send_all(broker, outgoing, end - outgoing);
        }
    }
}
