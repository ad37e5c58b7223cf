/* The host as a child process. Only the link's thread calls these. */
#pragma once
#include <sys/types.h>

typedef struct {
    pid_t pid; /* 0 if there is none */
    int input, errors;
    char complaint[400]; /* the end of what it wrote to standard error */
} t_child;

/* Runs `words` in `folder`. Returns 0, or an errno. */
int child_start(t_child *child, const char *folder, char *const words[]);
/* Whether it has ended since the last call. */
int child_has_ended(t_child *child);
void child_stop(t_child *child);
