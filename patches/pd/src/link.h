/* The connection to the host, kept by a thread of its own. Nothing that Pd calls here waits for anything. */
#pragma once
#include <pthread.h>

#include "ring.h"

#define MOST_WORDS 64

/* The thread moves DOWN to READY and UP to DOWN. Pd moves READY to UP, once it has dropped the last connection's
   audio, so each ring keeps one reader and one writer. */
enum { LINK_DOWN, LINK_READY, LINK_UP };

typedef struct {
    char folder[1024], text[4096];
    char *words[MOST_WORDS]; /* into `text`; none means "stop the host" */
} t_launch;

typedef struct {
    int port, channels;
    atomic_int rate, lag; /* a change of either makes a new connection */
    atomic_int state, overrun, abandoned;
    _Atomic(t_launch *) launch; /* handed to the thread, which frees it */
    _Atomic(char *) problem;    /* handed to Pd, which frees it */
    t_ring to_host, from_host;
} t_link;

t_link *link_open(int port, int channels);
/* The thread stops any host that it started, and frees the link. */
void link_abandon(t_link *link);
