// with_cupy.py defines CHAINS.

extern "C" __global__ void chains(real* numbers, int rounds) {
    real* own = numbers + blockIdx.x * BLOCK + threadIdx.x;
    const real one = *own;
    real products[CHAINS], sums[CHAINS], total = 0;
#pragma unroll
    for (int k = 0; k < CHAINS; k++) products[k] = sums[k] = one + k;
    for (int round = 0; round < rounds; round++) {
#pragma unroll
        for (int k = 0; k < CHAINS; k++) {
            products[k] *= one;
            sums[k] += one;
        }
    }
#pragma unroll
    for (int k = 0; k < CHAINS; k++) total += products[k] + sums[k];
    if (total < 0) *own = total;  // never, but the compiler cannot know that
}
