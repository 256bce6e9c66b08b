// SplitMix64, of Steele, Lea and Flood. A number depends only on its place in the stream, so a
// thread can make its own, and the stream can go back.

__device__ inline unsigned long long random_bits(unsigned long long place) {
    unsigned long long bits = (place + 1) * 0x9e3779b97f4a7c15ull;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9ull;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebull;
    return bits ^ bits >> 31;
}

__device__ inline float uniform_float(unsigned long long place) {
    return (unsigned)(random_bits(place) >> 40) * 0x1p-24f;
}

__device__ inline double uniform_double(unsigned long long place) {
    return (random_bits(place) >> 11) * 0x1p-53;
}
