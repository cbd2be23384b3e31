/* Pushes windows through a model, and writes the answers, the time and the stack's depth to a file.
 * QEMU loads the windows and the variables itself. Without WITH_MODEL, this is the empty baseline. */

#include <stdint.h>

#include "har_model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSORS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define SAMPLES ((const float *)0x21000000)
#define RESULTS ((uint32_t *)0x21C00000)
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 16384

enum { HOST_OPEN = 0x01, HOST_WRITE = 0x05, HOST_EXIT = 0x18, WRITE_BINARY = 5, FINISHED = 0x20026 };

static uint32_t ask_host(uint32_t operation, const void *arguments) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

__attribute__((noinline)) static void answer(float *probabilities) {
#ifdef WITH_MODEL
    static har_state state;
    const float *sample = SAMPLES;
    for (int window = 0; window < WINDOWS; ++window, probabilities += HAR_CLASSES) {
        har_reset(&state);
        for (int answered = 0; !answered; sample += HAR_CHANNELS) {
            answered = har_push(&state, sample, probabilities);
        }
    }
#else
    *probabilities = 0;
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
    answer((float *)RESULTS + 2);
    RESULTS[0] = UINT32_MAX - TIMER_VALUE;
    while (depth && top[-depth] == PAINT) --depth;
    RESULTS[1] = 4 * depth;

    const uint32_t name[] = {(uint32_t) "results", WRITE_BINARY, 7};
    const uint32_t file = ask_host(HOST_OPEN, name);
    const uint32_t contents[] = {file, (uint32_t)RESULTS, 4 * (2 + WINDOWS * HAR_CLASSES)};
    ask_host(HOST_WRITE, contents);
    ask_host(HOST_EXIT, (void *)FINISHED);
}

extern char stack_top;
__attribute__((section(".vectors"), used)) static void *const vectors[] = {&stack_top, start};
