#include "child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE_MS 5000
#define MOST_FILES 4096

static void become(const char *folder, char *const words[], int input, int errors) {
    static const char missing[] = "the program cannot be run: send 'program' with the path of collaparte";
    dup2(input, 0);
    dup2(open("/dev/null", O_WRONLY), 1);
    dup2(errors, 2);
    /* Pd's sockets and devices must not stay open in the host, nor one host's pipe in another. */
    for (int file = 3; file < MOST_FILES; file++) close(file);
    if (!chdir(folder)) execvp(words[0], words);
    _exit(write(2, missing, sizeof missing - 1) < 0 ? 126 : 127);
}

int child_start(t_child *child, const char *folder, char *const words[]) {
    int input[2] = {-1, -1}, errors[2] = {-1, -1};
    pid_t pid = pipe(input) || pipe(errors) ? -1 : fork();
    if (!pid) become(folder, words, input[0], errors[1]);
    int failure = errno;
    close(input[0]);
    close(errors[1]);
    if (pid < 0) {
        close(input[1]);
        close(errors[0]);
        return failure;
    }
    /* The host quits when its input closes, so it ends even if Pd is killed. */
    fcntl(input[1], F_SETFD, FD_CLOEXEC);
    fcntl(errors[0], F_SETFL, O_NONBLOCK);
    *child = (t_child){pid, input[1], errors[0], ""};
    return 0;
}

static void read_complaint(t_child *child) {
    char text[sizeof child->complaint];
    ssize_t size;
    while ((size = read(child->errors, text, sizeof text - 1)) > 0) {
        while (size && text[size - 1] == '\n') size--;
        text[size] = 0;
        if (size) strcpy(child->complaint, text);
    }
}

int child_has_ended(t_child *child) {
    if (!child->pid) return 0;
    int ended = waitpid(child->pid, NULL, WNOHANG) != 0;
    read_complaint(child);
    if (ended) {
        close(child->input);
        close(child->errors);
        child->pid = 0;
    }
    return ended;
}

void child_stop(t_child *child) {
    for (int waited = 0; child->pid && !child_has_ended(child); waited += 10) {
        if (!waited || waited == PATIENCE_MS) kill(child->pid, waited ? SIGKILL : SIGTERM);
        usleep(10000);
    }
}
