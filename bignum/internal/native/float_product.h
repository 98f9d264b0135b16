// Montgomery products in floating point, with one number in each lane and digit
// i of each in vector i. The file that includes this chooses the instructions;
// see float_kernel.h. A fused multiply-add splits a product of two 47-bit digits
// exactly, where the same processor's integer vectors multiply only 32 bits.
//
// A number has d digits in radix B = 2^b. They are signed, and at most B/2 + 256
// in size. A column of a product is summed in two doubles. `high` starts at
// C = 3·2^51·B, and between 2^52·B and 2^53·B doubles are exactly B apart. So
// adding a product to it rounds off at most B/2, which a second fused
// multiply-add recovers for `low`. Carries wait until the column is complete.
//
// Nothing is lost if (d+1)·B ≤ 2^53 and B ≥ 2^45, so that d < 256. A column starts
// from one digit and takes at most d products, if one that a square doubles counts
// as two. In size:
//
//   - high moves from C by at most d·((B/2 + 256)² + B/2) < (d+1)·B²/4 ≤ 2^51·B. So it
//     stays where doubles are B apart, and carries (high − C)/B < 2^51 to the next.
//   - low takes the digit, d remainders and such a carry. It is a whole number of at
//     most (d+1)·B/2 + 256 + 2^51 < 2^53, and so exact.
//   - low/B, rounded, is the small carry, and at most 2^53/B ≤ 256. What stays behind
//     is at most B/2, and with the small carry from below it is a digit again.
//
// Values are signed too, and R = B^d is at least 64n. A quotient is below 0.51R,
// so the product of values below 3n is below 9n/64 + 0.51n. Modulo n² the high part
// is below 18n/64 + 0.51n + 1. Neither needs a subtraction, or fills the top digit.
//
// Every double is 1/B or a whole number below 2^103. Additions and multiplications
// are known to take longer only for subnormal numbers, which thus never occur.
#ifndef PYCRO_FLOAT_PRODUCT_H
#define PYCRO_FLOAT_PRODUCT_H

#include "unit.h"

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__)
#error "this kernel needs every rounding as it is written"
#endif

#define INLINE KERNEL static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

// Adding this rounds a number below 2^51 in size to a whole one, which then shows
// in the low bits of the sum.
#define WHOLE 0x1.8p52

enum {
	// So many columns are summed together. They hide each other's latency, and
	// fill 12 of AVX2's 16 registers. Squaring needs an even number.
	BLOCK = 6,
	// Blocks may overhang both ends of an array of columns.
	ROOM = BLOCK + 2 * MAX_FLOAT_DIGITS + BLOCK,
};

struct lanes {
	struct unit unit;
	long digits, digit_bits, limbs, parts;
	vec rounder, per_radix, minus_radix; // C, 1/B and −B
	vec n[MAX_FLOAT_DIGITS], inverse[MAX_FLOAT_DIGITS];
};

struct block {
	vec high[BLOCK], low[BLOCK];
};

INLINE vec all(double x) { return x - (vec){0}; }

INLINE void add_product(struct block *w, int k, vec x, vec y) {
	vec high = multiply_add(x, y, w->high[k]);
	w->low[k] += multiply_add(x, y, w->high[k] - high);
	w->high[k] = high;
}

// Adds x·y[k] to the columns k from `from` up to `to`.
INLINE void add_row(struct block *w, vec x, const vec *y, int from, int to) {
	// Or the compiler keeps digits of y for the next row, in registers that it lacks.
	__asm__("" : "+r"(y));
	UNROLLED for (int k = from; k < to; k++)
		add_product(w, k, x, y[k]);
}

INLINE void begin(const struct lanes *u, struct block *w, const vec *digits) {
	UNROLLED for (int k = 0; k < BLOCK; k++) {
		w->high[k] = u->rounder;
		w->low[k] = digits ? digits[k] : all(0);
	}
}

// What a column passes to the next. The small carry goes straight into a digit,
// so no carry travels far, and columns do not wait for each other.
struct carry {
	vec high, small;
};

INLINE vec digit_of(const struct lanes *u, vec high, vec low, struct carry *in) {
	low += in->high;
	vec small = multiply_add(low, u->per_radix, all(WHOLE)) - WHOLE;
	vec digit = multiply_add(small, u->minus_radix, low) + in->small;
	*in = (struct carry){multiply_add(high, u->per_radix, all(-WHOLE)), small};
	return digit;
}

INLINE void finish(const struct lanes *u, vec *digits, const struct block *w, struct carry *carry) {
	UNROLLED for (int k = 0; k < BLOCK; k++)
		digits[k] = digit_of(u, w->high[k], w->low[k], carry);
}

// Adds the rows of x·y that end within the block at column c, and then the whole
// rows below row `end`.
INLINE void add_rows(struct block *w, const vec *x, const vec *y, long d, long c, long end) {
	if (c + BLOCK > d) {
		UNROLLED for (int s = 1; s < BLOCK; s++)
			if (c - d + s >= 0 && c - d + s < d)
				add_row(w, x[c - d + s], y + d - s, 0, s);
	}
	for (long i = c - d + BLOCK > 0 ? c - d + BLOCK : 0; i < end; i++)
		add_row(w, x[i], y + c - i, 0, BLOCK);
}

// Sets t to the digits of x·y + addend, in whole blocks from column `from` until
// `to` is reached. The addend may be t, or NULL.
KERNEL static void multiply(const struct lanes *u, vec *t, const vec *x, const vec *y, const vec *addend, long from, long to) {
	long d = u->digits;
	struct carry carry = {0};
	for (long c = from; c < to; c += BLOCK) {
		struct block w;
		if (addend)
			begin(u, &w, addend + c);
		else
			begin(u, &w, NULL);
		add_rows(&w, x, y, d, c, c < d ? c + 1 : d);
		if (c + 1 < d) {
			UNROLLED for (int s = 1; s < BLOCK; s++)
				if (c + s >= 0 && c + s < d)
					add_row(&w, x[c + s], y - s, s, BLOCK);
		}
		finish(u, t + c, &w, &carry);
	}
}

// Returns the column, 0 or below, from which whole blocks end at column `end`.
INLINE long first_column(long end) { return end - (end + BLOCK - 1) / BLOCK * BLOCK; }

// Sets t to the 2d digits of x², forming each product of different digits once.
KERNEL static void square(const struct lanes *u, vec *t, const vec *x) {
	long d = u->digits, c;
	vec twice[MAX_FLOAT_DIGITS];
	struct carry carry = {0};
	struct block w;
	for (long i = 0; i < d; i++)
		twice[i] = x[i] + x[i];
	for (c = first_column(2 * d); c < 2 * d - BLOCK; c += BLOCK) {
		begin(u, &w, NULL);
		add_rows(&w, x, twice, d, c, c / 2);
		UNROLLED for (int s = 0; s < BLOCK / 2; s++) {
			long i = c / 2 + s;
			if (i >= 0) {
				add_product(&w, 2 * s, x[i], x[i]);
				add_row(&w, x[i], twice + i - 2 * s, 2 * s + 1, BLOCK);
			}
		}
		finish(u, t + c, &w, &carry);
	}
	// In the last block the diagonal meets the edge.
	begin(u, &w, NULL);
	UNROLLED for (int i = 1; i < BLOCK; i++)
		UNROLLED for (int j = 1; j <= i; j++)
			if (i + j <= BLOCK)
				add_product(&w, BLOCK - i - j, x[d - i], i == j ? x[d - j] : twice[d - j]);
	finish(u, t + c, &w, &carry);
}

// Sets q to t·inverse mod R, and r to (t + qn)/R. It overwrites t.
//
// Finding all of q first costs no more than finding it digit by digit, and does
// not make each digit wait for the last. The low half of t + qn is zero, so its top
// two columns are enough to find its carry: without the others, the upper one is
// within 2^9 of its true value, a multiple of B, and is rounded to that.
INLINE void reduce(const struct lanes *u, vec *r, vec *q, vec *t) {
	long d = u->digits;
	multiply(u, q, t, u->inverse, NULL, first_column(d), d);
	UNROLLED for (int k = 0; k < BLOCK; k++)
		t[2 * d + k] = all(0);
	multiply(u, t, q, u->n, t, d - 2, 2 * d);
	for (long i = 0; i < d; i++)
		r[i] = t[d + i];
}

// Modulo n², the cross products are added to −q, as struct modulus describes.
INLINE void begin_cross(const struct lanes *u, vec *t, const vec *q) {
	for (long i = 0; i < u->digits; i++) {
		t[i] = -q[i];
		t[u->digits + i] = all(0);
	}
}

KERNEL static void unit_mul(const struct unit *unit, word *result, const word *x, const word *y) {
	const struct lanes *u = (const struct lanes *)unit;
	const vec *a = (const vec *)x, *b = (const vec *)y;
	long d = u->digits;
	vec columns[ROOM], quotient[BLOCK + MAX_FLOAT_DIGITS], low[MAX_FLOAT_DIGITS / 2];
	vec *t = columns + BLOCK, *q = quotient + BLOCK, *r = (vec *)result;
	multiply(u, t, a, b, NULL, 0, 2 * d);
	reduce(u, u->parts == 1 ? r : low, q, t);
	if (u->parts == 1)
		return;
	begin_cross(u, t, q);
	multiply(u, t, a, b + d, t, 0, 2 * d);
	multiply(u, t, a + d, b, t, 0, 2 * d);
	reduce(u, r + d, q, t);
	for (long i = 0; i < d; i++)
		r[i] = low[i];
}

KERNEL static void unit_sqr(const struct unit *unit, word *result, const word *x) {
	const struct lanes *u = (const struct lanes *)unit;
	const vec *a = (const vec *)x;
	long d = u->digits;
	vec columns[ROOM], quotient[BLOCK + MAX_FLOAT_DIGITS], twice[MAX_FLOAT_DIGITS / 2];
	vec *t = columns + BLOCK, *q = quotient + BLOCK, *r = (vec *)result;
	struct carry carry = {0};
	for (long i = 0; u->parts == 2 && i < d; i++)
		twice[i] = digit_of(u, u->rounder, a[i] + a[i], &carry);
	square(u, t, a);
	reduce(u, r, q, t);
	if (u->parts == 1)
		return;
	begin_cross(u, t, q);
	multiply(u, t, twice, a + d, t, 0, 2 * d);
	reduce(u, r + d, q, t);
}

#endif
