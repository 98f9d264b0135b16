//go:build cgo && (amd64 || arm64) && !windows

// The floating-point lane kernel on AVX2 and FMA. Only its own functions are
// compiled for them, so the program starts on any x86-64 processor.
#include <immintrin.h>

#include "native.h"

#define KERNEL __attribute__((target("avx2,fma")))

enum { WIDTH = 4 };
typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef word ints __attribute__((vector_size(8 * WIDTH)));

KERNEL static inline vec multiply_add(vec x, vec y, vec z) { return _mm256_fmadd_pd(x, y, z); }

KERNEL static inline ints permute(ints x, ints index) {
	ints low_half = index % WIDTH * 2;
	return (ints)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)(low_half | (low_half + 1) << 32));
}

#include "float_kernel.h"

const struct float_kernel pycro_avx2 = FLOAT_KERNEL;
