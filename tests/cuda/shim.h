// Enough of CUDA to run a kernel's own source on the CPU: a block's threads are real threads.
#include <math.h>
#include <pthread.h>

#include <atomic>
#include <thread>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static  // blocks run one after another

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static pthread_barrier_t barrier;
static std::atomic<int> votes;

static void __syncthreads() { pthread_barrier_wait(&barrier); }

static int __syncthreads_count(int vote) {
    votes += vote != 0;
    __syncthreads();
    const int count = votes;
    if (pthread_barrier_wait(&barrier)) votes = 0;
    __syncthreads();
    return count;
}

template <class T> T atomicAdd(T* address, T value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

template <class T> void atomicMax(T* address, T value) {
    T seen = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

#define __double_as_longlong(number) __builtin_bit_cast(long long, (double)(number))
#define __longlong_as_double(bits) __builtin_bit_cast(double, (long long)(bits))
#define __float_as_uint(number) __builtin_bit_cast(unsigned, (float)(number))
#define __uint_as_float(bits) __builtin_bit_cast(float, (unsigned)(bits))

template <class... Parameters, size_t... k>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<k...>) {
    kernel(*(Parameters*)arguments[k]...);
}

// With no barrier in the kernel, a few threads can take turns at a block's work.
template <class... Parameters>
void launch(void (*kernel)(Parameters...), unsigned blocks, unsigned width, unsigned team, void** arguments) {
    pthread_barrier_init(&barrier, nullptr, team);
    std::vector<std::thread> threads;
    for (unsigned first = 0; first < team; first++)
        threads.emplace_back([=] {
            for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
                for (threadIdx.x = first; threadIdx.x < width; threadIdx.x += team)
                    call(kernel, arguments, std::index_sequence_for<Parameters...>());
                __syncthreads();
            }
        });
    for (auto& thread : threads) thread.join();
    pthread_barrier_destroy(&barrier);
}
