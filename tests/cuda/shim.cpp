// Runs the threads of a launch. Under a sanitizer a block's threads are real ones. Otherwise they
// take turns between barriers, which is far quicker.
#undef _FORTIFY_SOURCE  // it forbids a jump to another stack
#include <fenv.h>
#include <pthread.h>
#include <setjmp.h>
#include <ucontext.h>

#include <atomic>
#include <thread>
#include <vector>

#include "shim.h"

__thread Index threadIdx, blockIdx;
Index gridDim;

static void (*kernel)(void**);
static void** arguments;
static std::atomic<int> votes;

// A GPU promises no order, and the obvious one would hide most mistakes.
static unsigned block_at_turn(unsigned turn) { return gridDim.x - 1 - turn; }

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)

static pthread_barrier_t barrier;

void __syncthreads() { pthread_barrier_wait(&barrier); }

int __syncthreads_count(int vote) {
    votes += vote != 0;
    __syncthreads();
    const int count = votes;
    if (pthread_barrier_wait(&barrier)) votes = 0;
    __syncthreads();
    return count;
}

static bool run_blocks(unsigned width) {
    pthread_barrier_init(&barrier, nullptr, width);
    std::vector<std::thread> threads;
    for (unsigned number = 0; number < width; number++)
        threads.emplace_back([=] {
            threadIdx.x = number;
            for (unsigned turn = 0; turn < gridDim.x; turn++) {
                blockIdx.x = block_at_turn(turn);
                kernel(arguments);
                __syncthreads();
            }
        });
    for (auto& thread : threads) thread.join();
    pthread_barrier_destroy(&barrier);
    return true;
}

#else

const unsigned MOST_THREADS = 1024, STACK = 1 << 18;
static char stacks[MOST_THREADS][STACK];
static jmp_buf scheduler, paused[MOST_THREADS];
static unsigned made, ended, counted;

static void pause_thread() {
    if (!_setjmp(paused[threadIdx.x])) _longjmp(scheduler, 1);
}

void __syncthreads() { pause_thread(); }

int __syncthreads_count(int vote) {
    if (vote) votes++;
    pause_thread();
    return counted;
}

static void serve() {
    for (;; ended++) {
        pause_thread();
        kernel(arguments);
    }
}

static void make_thread() {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[made], 0, STACK};
    makecontext(&context, serve, 0);
    threadIdx.x = made++;
    if (!_setjmp(scheduler)) setcontext(&context);
}

static void resume_thread() {
    if (!_setjmp(scheduler)) _longjmp(paused[threadIdx.x], 1);
}

// False if some threads of a block ended while others were at a barrier.
static bool run_blocks(unsigned width) {
    while (made < width) make_thread();
    for (unsigned turn = 0; turn < gridDim.x; turn++) {
        blockIdx.x = block_at_turn(turn);
        for (ended = 0; !ended; counted = votes.exchange(0))
            for (threadIdx.x = 0; threadIdx.x < width; threadIdx.x++) resume_thread();
        if (ended < width) {
            made = 0;
            return false;
        }
    }
    return true;
}

#endif

static void flush_subnormals() {
#if defined(__x86_64__)
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#elif defined(__aarch64__)
    __builtin_aarch64_set_fpcr(__builtin_aarch64_get_fpcr() | 1 << 24);
#endif
}

extern "C" bool launch(void (*entry)(void**), unsigned blocks, unsigned width, void** given, bool flushes) {
    kernel = entry, arguments = given, gridDim.x = blocks;
    fenv_t before;
    fegetenv(&before);
    if (flushes) flush_subnormals();
    const bool is_sound = run_blocks(width);
    fesetenv(&before);
    return is_sound;
}
