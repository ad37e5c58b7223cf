/* A queue of bytes between one writer and one reader. Neither ever waits. */
#pragma once
#include <stdatomic.h>
#include <stddef.h>

#define RING_BYTES ((size_t)1 << 22)

typedef struct {
    atomic_size_t written, read;
    unsigned char bytes[RING_BYTES];
} t_ring;

static inline size_t ring_filled(t_ring *ring) { return ring->written - ring->read; }

static inline size_t ring_room(t_ring *ring) { return RING_BYTES - ring_filled(ring); }

/* Samples never straddle the end, since the size is a multiple of theirs. */
static inline void *ring_at(t_ring *ring, size_t place) { return ring->bytes + place % RING_BYTES; }

/* How many of `bytes` from `place` lie before the end. */
static inline size_t ring_run(size_t place, size_t bytes) {
    size_t left = RING_BYTES - place % RING_BYTES;
    return bytes < left ? bytes : left;
}
