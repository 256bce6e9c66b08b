// The operations in which NumPy and C differ. Each generated kernel comes after these.

template <class T> __device__ T np_minimum(T a, T b) { return a < b || a != a ? a : b; }
template <class T> __device__ T np_maximum(T a, T b) { return a > b || a != a ? a : b; }
template <class T> __device__ T np_sign(T a) { return a > 0 ? 1 : a < 0 ? -1 : a == 0 ? 0 : a; }

template <class T> __device__ T np_fmod(T a, T b) { return fmod(a, b); }
__device__ inline int np_fmod(int a, int b) { return b == 0 || b == -1 ? 0 : a % b; }

// Python's quotient is rounded down, and its remainder has the sign of the divisor.
template <class T> __device__ bool wraps(T rest, T b) { return rest != 0 && (rest < 0) != (b < 0); }

template <class T> __device__ T np_remainder(T a, T b) {
    const T rest = fmod(a, b);
    return rest == 0 ? copysign((T)0, b) : wraps(rest, b) ? rest + b : rest;
}
__device__ inline int np_remainder(int a, int b) {
    const int rest = np_fmod(a, b);
    return wraps(rest, b) ? rest + b : rest;
}

template <class T> __device__ T np_floor_divide(T a, T b) {
    if (b == 0) return a / b;
    const T rest = fmod(a, b), nearly = (a - rest) / b - wraps(rest, b);
    const T whole = floor(nearly) + (nearly - floor(nearly) > (T)0.5);
    return whole == 0 ? copysign((T)0, a / b) : whole;
}
__device__ inline int np_floor_divide(int a, int b) {
    return b == 0 ? 0 : b == -1 ? (int)(0u - a) : a / b - wraps(a % b, b);
}

__device__ inline int np_left_shift(int a, int k) { return (unsigned)k < 32 ? (unsigned)a << k : 0; }
__device__ inline int np_right_shift(int a, int k) { return a >> ((unsigned)k < 32 ? k : 31); }

template <class T> __device__ int saturated(T a) {
    const T limit = 2147483648u;
    return a != a ? 0 : a >= limit ? 2147483647 : a <= -limit ? -2147483647 - 1 : (int)a;
}
