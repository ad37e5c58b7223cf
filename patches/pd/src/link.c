#include "link.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "child.h"

#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif
#define RETRY_US 100000

typedef struct {
    char magic[4];
    uint32_t rate, channels, lag;
} t_header;

static void complain(t_link *link, const char *problem) { free(atomic_exchange(&link->problem, strdup(problem))); }

static void tend_host(t_link *link, t_child *host) {
    if (child_has_ended(host)) complain(link, *host->complaint ? host->complaint : "the host has ended");
    t_launch *launch = atomic_exchange(&link->launch, NULL);
    if (!launch) return;
    child_stop(host);
    int failure = launch->words[0] ? child_start(host, launch->folder, launch->words) : 0;
    if (failure) complain(link, strerror(failure));
    free(launch);
}

static int dial(t_link *link, const t_header *header) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(link->port)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int line = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
    setsockopt(line, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
#ifdef SO_NOSIGPIPE
    setsockopt(line, SOL_SOCKET, SO_NOSIGPIPE, &yes, sizeof yes);
#endif
    if (connect(line, (struct sockaddr *)&address, sizeof address) ||
        send(line, header, sizeof *header, MSG_NOSIGNAL) != sizeof *header) {
        close(line);
        return -1;
    }
    fcntl(line, F_SETFL, O_NONBLOCK);
    return line;
}

static int is_wanted(t_link *link, const t_header *header) {
    return !link->abandoned && !link->launch && !link->overrun && link->rate == (int)header->rate &&
           link->lag == (int)header->lag;
}

static int is_readable(int line, int milliseconds) {
    return poll(&(struct pollfd){.fd = line, .events = POLLIN}, 1, milliseconds) > 0;
}

static int is_answered(t_link *link, int line, const t_header *header) {
    char answer[sizeof header->magic];
    while (is_wanted(link, header))
        if (is_readable(line, 20))
            return recv(line, answer, sizeof answer, 0) == sizeof answer && !memcmp(answer, header->magic, 4);
    return 0;
}

/* Moves what is ready in both directions. Returns 0 once the host is gone. */
static int exchange(t_link *link, int line) {
    t_ring *out = &link->to_host, *in = &link->from_host;
    size_t size = ring_run(out->read, ring_filled(out));
    ssize_t moved = size ? send(line, ring_at(out, out->read), size, MSG_NOSIGNAL) : 0;
    if (moved < 0 && errno != EAGAIN && errno != EINTR) return 0;
    if (moved > 0) out->read += moved;
    if (!is_readable(line, 1)) return 1;
    moved = recv(line, ring_at(in, in->written), ring_run(in->written, ring_room(in)), 0);
    if (moved > 0) in->written += moved;
    return moved > 0 || (moved < 0 && (errno == EAGAIN || errno == EINTR));
}

static void converse(t_link *link) {
    t_header header = {{'C', 'L', 'P', '1'}, link->rate, link->channels, link->lag};
    link->overrun = 0;
    int line = dial(link, &header);
    if (line < 0) return;
    if (is_answered(link, line, &header)) {
        link->to_host.read = link->to_host.written;
        link->from_host.written += -link->from_host.written % (2 * sizeof(float)); /* a frame that was cut short */
        link->state = LINK_READY;
        while (is_wanted(link, &header) && exchange(link, line)) continue;
        link->state = LINK_DOWN;
    }
    close(line);
}

static void *keep(void *argument) {
    t_link *link = argument;
    t_child host = {0};
    while (!link->abandoned) {
        tend_host(link, &host);
        if (link->rate) converse(link);
        usleep(RETRY_US);
    }
    child_stop(&host);
    free(link->launch);
    free(link->problem);
    free(link);
    return NULL;
}

t_link *link_open(int port, int channels) {
    t_link *link = calloc(1, sizeof *link);
    if (!link) return NULL;
    link->port = port;
    link->channels = channels;
    /* Pd's thread may have real-time priority, which this one and the host must not inherit. */
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
    pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
    struct sched_param priority = {.sched_priority = sched_get_priority_min(SCHED_OTHER)};
    pthread_attr_setschedparam(&attributes, &priority);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_t thread;
    int failure = pthread_create(&thread, &attributes, keep, link);
    pthread_attr_destroy(&attributes);
    if (failure) free(link);
    return failure ? NULL : link;
}

void link_abandon(t_link *link) { link->abandoned = 1; }
