// Shared by the IFMA kernels. Only their own functions are compiled for
// AVX-512, so the program starts on any x86-64 processor.
//
// Outside the paired kernel digits have 52 bits, and sums of their products wait in
// 64-bit columns for one carry pass at the end. With d digits a column takes 4d halves
// of products, or 6d in the high part modulo n², and a few digits and carries. Each is
// below 2^52, and d is at most 160, or 80 modulo n², so the sum stays below 2^62.
//
// R is at least 16n, so values may stay below 2n between operations and are brought
// below n only when they leave.
#ifndef PYCRO_IFMA_H
#define PYCRO_IFMA_H

#include <immintrin.h>

#include "unit.h"

#define KERNEL __attribute__((target("avx512f,avx512dq,avx512bw,avx512vbmi,avx512ifma,bmi2")))
#define INLINE KERNEL static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 20")

#define DIGIT_BITS 52
#define DIGIT_MASK (((word)1 << DIGIT_BITS) - 1)

typedef __m512i vec;

INLINE vec zero(void) { return _mm512_setzero_si512(); }
INLINE vec all(word x) { return _mm512_set1_epi64(x); }
INLINE vec add(vec a, vec b) { return _mm512_add_epi64(a, b); }
INLINE vec digit_of(vec column) { return column & all(DIGIT_MASK); }
INLINE vec carry_of(vec column) { return _mm512_srli_epi64(column, DIGIT_BITS); }

// These add to sum the low or the high half of the product of two digits.
INLINE vec add_low(vec sum, vec a, vec b) { return _mm512_madd52lo_epu64(sum, a, b); }
INLINE vec add_high(vec sum, vec a, vec b) { return _mm512_madd52hi_epu64(sum, a, b); }

// Returns a where mask is set, else b. The compiler is kept from knowing the
// mask, or it might turn this into a masked load that touches less memory.
INLINE vec choose(vec mask, vec a, vec b) {
	__asm__("" : "+v"(mask));
	return _mm512_ternarylogic_epi64(b, mask, a, 0xb8);
}

INLINE vec bit_mask(vec x, int bit) { return _mm512_srai_epi64(_mm512_slli_epi64(x, 63 - bit), 63); }

// Returns the lanes of a vector that hold the first `left` words.
INLINE __mmask8 first_lanes(size_t left) { return left >= LANES ? 0xff : (1 << left) - 1; }

// Sets each lane of r, of `size` vectors, from the table entry that index names.
void pycro_pick(vec *r, const vec *table, size_t size, size_t entries, vec index) KERNEL;

// The same, as the pick of a unit with a number in each lane.
void pycro_pick_in_lanes(const struct unit *u, word *r, const word *table, size_t entries, const word *index) KERNEL;

// The same for one row of a fixed-base table, in which a vector holds one digit
// of eight entries.
void pycro_pick_from_row(vec *r, const word *row, size_t digits, vec index) KERNEL;

// Moves `count` elements of `digits` digits into the lanes of r, and back.
void pycro_to_lanes(vec *r, struct operand x, size_t count, size_t digits) KERNEL;
void pycro_from_lanes(word *dst, const vec *x, size_t count, size_t digits) KERNEL;

// Raises the lanes of x, which are below n, to the powers e, and leaves them below 3n.
// The scratch is pycro_power's for m->paired.digits, and the square of that many words more.
void pycro_paired_power(const struct modulus *m, vec *x, size_t count, struct exponents e, word *scratch) KERNEL;

#endif
