// What a pass needs beside fused.cu. cuda_source.py appends the passes of a plan.

typedef unsigned long long Key;  // a real's bits, arranged to have the real's order
#define SIGN (1ull << 63)

__device__ inline Key encode(double number) {
    const Key bits = __double_as_longlong(number);
    return number != number ? ~0ull : bits & SIGN ? ~bits : bits | SIGN;
}

__device__ inline Key encode(float number) {
    const unsigned bits = __float_as_uint(number);
    return number != number ? ~0u : bits >> 31 ? ~bits : bits | 1u << 31;
}

__device__ inline Key encode(int number) { return (unsigned)number ^ 1u << 31; }

__device__ inline float decode_float(unsigned key) {
    return __uint_as_float(key >> 31 ? key ^ 1u << 31 : ~key);
}

__device__ inline int decode_int(unsigned key) { return key ^ 1u << 31; }

__device__ inline double decode_double(Key key) {
    return __longlong_as_double(key & SIGN ? key ^ SIGN : ~key);
}

// Most GPUs do 64-bit reals at 1/64 of the speed. So a cell is handled as an integer, and these
// make one from a 32-bit number by moving bits.
__device__ inline double widened(float number) {
    const unsigned bits = __float_as_uint(number), exponent = bits >> 23 & 255;
    const Key sign = (Key)(bits >> 31) << 63, fraction = (Key)(bits & 0x7fffff) << 29;
    const Key rebased = exponent == 255 ? 2047 : exponent + (1023 - 127);
    return __longlong_as_double(exponent ? sign | rebased << 52 | fraction : sign);
}

__device__ inline double widened(int number) {
    const Key size = number < 0 ? 0u - number : number, top = 31 - __clz((int)size | 1);
    const Key fraction = size << (52 - top) ^ 1ull << 52;
    return __longlong_as_double(size ? (number < 0 ? SIGN : 0) | (1023 + top) << 52 | fraction : 0);
}

__device__ inline bool is_over(const Key* cells) { return cells[FAILED] || cells[HALTED]; }

// The same for a whole block, which has seen all that its threads have stored.
__device__ inline bool is_over_for_block(const Key* cells) {
    __syncthreads();
    return __syncthreads_count(is_over(cells));
}

// True in the block that ends last, which then sees all that the others have stored.
__device__ inline bool is_last_block(Key* arrived) {
    bool is_last = false;
    __threadfence();
    __syncthreads();
    if (threadIdx.x == 0) {
        is_last = atomicAdd((unsigned*)arrived, 1u) == gridDim.x - 1;
        if (is_last) *arrived = 0;
        __threadfence();
    }
    return __syncthreads_count(is_last);
}

__device__ inline int wrapped(int index, int length) { return index < length ? index : index - length; }
__device__ inline int within(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }

// A traced function with one output, at a point whose coordinates are in registers.
template <auto function, class... Reals> __device__ double value_of(const double* table, Reals... x) {
    const double point[] = {x...};
    double value;
    function(point, &value, table, 1);
    return value;
}

// Every thread of the block must call these. They fold the threads' values by halves, and then
// one thread tells the cell.
__device__ inline Key fold_block(Key mine, bool adds) {
    __shared__ Key values[BLOCK];
    __syncthreads();
    values[threadIdx.x] = mine;
    for (unsigned half = BLOCK / 2; half; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) {
            const Key other = values[threadIdx.x + half];
            mine = adds ? mine + other : mine > other ? mine : other;
            values[threadIdx.x] = mine;
        }
    }
    return mine;
}

__device__ inline void fold_total(long long cell, unsigned mine) {
    const unsigned total = fold_block(mine, true);
    if (threadIdx.x == 0) atomicAdd((unsigned*)cell, total);
}

__device__ inline void fold_count(long long cell, bool mine) {
    const unsigned count = __syncthreads_count(mine);
    if (threadIdx.x == 0) atomicAdd((unsigned*)cell, count);
}

__device__ inline void fold_largest(long long cell, Key mine) {
    const Key largest = fold_block(mine, false);
    if (threadIdx.x == 0) atomicMax((Key*)cell, largest);
}
