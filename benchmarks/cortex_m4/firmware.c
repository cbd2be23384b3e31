/* Pushes a signal through a model, and writes the answers, the time and the stack's depth to files.
 * QEMU loads the signal and the variables itself. Without WITH_MODEL, this is the empty baseline. */

#include <stdint.h>

#include "har_model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSORS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define COUNT (*(const uint32_t *)0x21000000)
#define SAMPLES ((const float *)0x21000004)
#define ROWS ((float *)0x21400000)
#define LABELS ((int32_t *)0x21E00000)
#define EVENTS ((har_detection *)0x21F00000)
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 16384

enum { HOST_OPEN = 0x01, HOST_WRITE = 0x05, HOST_EXIT = 0x18, WRITE_BINARY = 5, FINISHED = 0x20026 };

static uint32_t ask_host(uint32_t operation, const void *arguments) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void save(const char *name, uint32_t letters, const void *first, const void *end) {
    const uint32_t opening[] = {(uint32_t)name, WRITE_BINARY, letters};
    const uint32_t file = ask_host(HOST_OPEN, opening);
    const uint32_t contents[] = {file, (uint32_t)first, (uint32_t)end - (uint32_t)first};
    ask_host(HOST_WRITE, contents);
}

static float *row = ROWS;
static int32_t *label = LABELS;
static har_detection *event = EVENTS;
static uint32_t results[3]; /* The ticks of all pushes and of the longest, and the stack's depth. */
static const char *volatile name;

__attribute__((noinline)) static void answer(void) {
#ifdef WITH_MODEL
    static har_state state;
    name = har_class_names[COUNT % HAR_CLASSES]; /* Real firmware links these too. */
    har_reset(&state);
    for (uint32_t t = 0; t < COUNT || har_pending(&state); ++t) {
        const uint32_t before = TIMER_VALUE;
        if (har_push(&state, t < COUNT ? SAMPLES + t * HAR_CHANNELS : 0, row)) row += HAR_CLASSES;
        const uint32_t ticks = before - TIMER_VALUE;
        results[0] += ticks;
        if (ticks > results[1]) results[1] = ticks;
#ifdef HAR_LABEL_DELAY
        if (har_label(&state) != HAR_NO_LABEL) *label++ = har_label(&state);
#endif
        while (har_event(&state, event)) event += event->is_over;
    }
#else
    name = 0;
#endif
}

void start(void) {
    volatile uint32_t *top;
    int depth = PAINTED_WORDS;
    COPROCESSORS |= 0xFu << 20; /* Switches the floating-point unit on. */
    __asm__ volatile("dsb; isb; mov %0, sp" : "=r"(top));
    for (int word = 1; word <= PAINTED_WORDS; ++word) top[-word] = PAINT;

    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    answer();
    while (depth && top[-depth] == PAINT) --depth;
    results[2] = 4 * depth;

    save("results", 7, results, results + 3);
    save("rows", 4, ROWS, row);
    save("labels", 6, LABELS, label);
    save("events", 6, EVENTS, event);
    ask_host(HOST_EXIT, (void *)FINISHED);
}

extern char stack_top;
__attribute__((section(".vectors"), used)) static void *const vectors[] = {&stack_top, start};
