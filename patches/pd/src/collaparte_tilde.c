/* [collaparte~ CHANNELS PORT]: streams its inlets to a collaparte host, and returns the accompaniment. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "link.h"
#include "m_pd.h"

#define MOST_CHANNELS 16
#define DEFAULT_PORT 9800
#define DEFAULT_BUFFER_MS 40
#define REPORT_MS 50
#define FRAME_BYTES (2 * sizeof(float))

static t_class *collaparte_class;

typedef struct {
    t_object object;
    t_float scalar, buffer_ms;
    t_link *link;
    t_sample *inputs[MOST_CHANNELS], *outputs[2];
    long behind; /* frames that were due and had not come; negative while the buffer fills */
    int connected;
    t_symbol *program, *folder;
    t_outlet *status;
    t_clock *clock;
} t_collaparte;

static void send_inputs(t_collaparte *x, int frames) {
    t_ring *ring = &x->link->to_host;
    int channels = x->link->channels;
    if (ring_room(ring) < frames * channels * sizeof(float)) {
        x->link->overrun = 1;
        return;
    }
    size_t place = ring->written;
    for (int i = 0; i < frames; i++)
        for (int channel = 0; channel < channels; channel++, place += sizeof(float))
            *(float *)ring_at(ring, place) = x->inputs[channel][i];
    ring->written = place;
}

/* What comes late is dropped, so the delay never grows. */
static void receive_outputs(t_collaparte *x, int frames) {
    t_ring *ring = &x->link->from_host;
    size_t place = ring->read;
    long ready = ring_filled(ring) / FRAME_BYTES, late = x->behind < 0 ? 0 : x->behind < ready ? x->behind : ready;
    place += late * FRAME_BYTES;
    ready -= late;
    x->behind -= late;
    for (int i = 0; i < frames; i++) {
        if (x->behind || !ready) {
            x->behind++;
            continue;
        }
        for (int side = 0; side < 2; side++, place += sizeof(float)) x->outputs[side][i] = *(float *)ring_at(ring, place);
        ready--;
    }
    ring->read = place;
}

static t_int *collaparte_perform(t_int *arguments) {
    t_collaparte *x = (t_collaparte *)arguments[1];
    t_link *link = x->link;
    int frames = (int)arguments[2], ready = LINK_READY;
    if (atomic_compare_exchange_strong(&link->state, &ready, LINK_UP)) {
        link->from_host.read = link->from_host.written;
        x->behind = -link->lag;
    }
    int is_up = link->state == LINK_UP;
    if (is_up) send_inputs(x, frames); /* first, since Pd may give an outlet the memory of an inlet */
    for (int side = 0; side < 2; side++) memset(x->outputs[side], 0, frames * sizeof(t_sample));
    if (is_up) receive_outputs(x, frames);
    return arguments + 3;
}

static void collaparte_buffer(t_collaparte *x, t_floatarg milliseconds) {
    x->buffer_ms = milliseconds < 5 ? 5 : milliseconds > 500 ? 500 : milliseconds;
    x->link->lag = x->buffer_ms * x->link->rate / 1000;
}

static void collaparte_dsp(t_collaparte *x, t_signal **signals) {
    int channels = x->link->channels;
    for (int channel = 0; channel < channels; channel++) x->inputs[channel] = signals[channel]->s_vec;
    for (int side = 0; side < 2; side++) x->outputs[side] = signals[channels + side]->s_vec;
    x->link->rate = signals[0]->s_sr;
    collaparte_buffer(x, x->buffer_ms);
    dsp_add(collaparte_perform, 2, x, (t_int)signals[0]->s_n);
}

static void collaparte_report(t_collaparte *x) {
    clock_delay(x->clock, REPORT_MS);
    t_atom atom;
    char *problem = atomic_exchange(&x->link->problem, NULL);
    if (problem) {
        SETSYMBOL(&atom, gensym(problem));
        free(problem);
        outlet_anything(x->status, gensym("error"), 1, &atom);
    } else if (x->connected != (x->link->state != LINK_DOWN)) {
        x->connected = !x->connected;
        SETFLOAT(&atom, x->connected);
        outlet_anything(x->status, gensym("connected"), 1, &atom);
    }
}

static int add_word(t_launch *launch, const char *word) {
    int count = 0;
    while (launch->words[count]) count++;
    char *end = count ? strchr(launch->words[count - 1], 0) + 1 : launch->text;
    if (count + 1 == MOST_WORDS || end + strlen(word) >= launch->text + sizeof launch->text) return 0;
    launch->words[count] = strcpy(end, word);
    return 1;
}

static void collaparte_quit(t_collaparte *x) { free(atomic_exchange(&x->link->launch, calloc(1, sizeof(t_launch)))); }

static void collaparte_launch(t_collaparte *x, t_symbol *selector, int count, t_atom *atoms) {
    t_launch *launch = calloc(1, sizeof *launch);
    if (!launch) return;
    char port[16], channels[16], number[32];
    snprintf(port, sizeof port, "%d", x->link->port);
    snprintf(channels, sizeof channels, "%d", x->link->channels);
    snprintf(launch->folder, sizeof launch->folder, "%s", x->folder->s_name);
    const char *own[] = {x->program->s_name, "run", "--attached", "--audio", "patch", "--osc", port, "--channels", channels};
    int fits = 1;
    for (size_t i = 0; i < sizeof own / sizeof *own; i++) fits &= add_word(launch, own[i]);
    for (int i = 0; i < count; i++) {
        snprintf(number, sizeof number, "%g", atom_getfloat(atoms + i));
        fits &= add_word(launch, atoms[i].a_type == A_SYMBOL ? atom_getsymbol(atoms + i)->s_name : number);
    }
    if (!fits) pd_error(x, "collaparte~: %s: too many words", selector->s_name);
    free(fits ? atomic_exchange(&x->link->launch, launch) : launch);
}

static void collaparte_program(t_collaparte *x, t_symbol *path) { x->program = path; }

static void *collaparte_new(t_floatarg channels, t_floatarg port) {
    if (channels < 0 || channels > MOST_CHANNELS || port < 0 || port > 65535) {
        pd_error(NULL, "collaparte~: expected 1 to %d channels, and a port up to 65535", MOST_CHANNELS);
        return NULL;
    }
    t_link *link = link_open(port >= 1 ? port : DEFAULT_PORT, channels >= 1 ? channels : 1);
    if (!link) {
        pd_error(NULL, "collaparte~: no memory or thread is left");
        return NULL;
    }
    t_collaparte *x = (t_collaparte *)pd_new(collaparte_class);
    const char *program = getenv("COLLAPARTE_PROGRAM");
    x->link = link;
    x->buffer_ms = DEFAULT_BUFFER_MS;
    x->program = gensym(program ? program : "collaparte");
    x->folder = canvas_getcurrentdir();
    for (int channel = 1; channel < link->channels; channel++) signalinlet_new(&x->object, 0);
    for (int side = 0; side < 2; side++) outlet_new(&x->object, &s_signal);
    x->status = outlet_new(&x->object, NULL);
    x->clock = clock_new(x, (t_method)collaparte_report);
    clock_delay(x->clock, REPORT_MS);
    return x;
}

static void collaparte_free(t_collaparte *x) {
    clock_free(x->clock);
    link_abandon(x->link);
}

__attribute__((visibility("default"))) void collaparte_tilde_setup(void) {
    collaparte_class = class_new(gensym("collaparte~"), (t_newmethod)collaparte_new, (t_method)collaparte_free,
                                 sizeof(t_collaparte), CLASS_DEFAULT, A_DEFFLOAT, A_DEFFLOAT, 0);
    CLASS_MAINSIGNALIN(collaparte_class, t_collaparte, scalar);
    class_addmethod(collaparte_class, (t_method)collaparte_dsp, gensym("dsp"), A_CANT, 0);
    class_addmethod(collaparte_class, (t_method)collaparte_launch, gensym("launch"), A_GIMME, 0);
    class_addmethod(collaparte_class, (t_method)collaparte_quit, gensym("quit"), 0);
    class_addmethod(collaparte_class, (t_method)collaparte_program, gensym("program"), A_SYMBOL, 0);
    class_addmethod(collaparte_class, (t_method)collaparte_buffer, gensym("buffer"), A_FLOAT, 0);
}
