// Enough of CUDA to run a kernel's own source on the CPU. shim.cpp runs the threads.
#include <math.h>

#include <utility>

#define __global__
#define __device__
#define __shared__ static  // blocks run one after another

struct Index { unsigned x; };
extern __thread Index threadIdx, blockIdx;
extern Index gridDim;

void __syncthreads();
int __syncthreads_count(int vote);
inline void __threadfence() {}
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }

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

template <class... Parameters> void call(void (*kernel)(Parameters...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameters...>());
}
