// The interface between Go and the C kernels. All memory belongs to the caller.
#ifndef PYCRO_NATIVE_H
#define PYCRO_NATIVE_H

#include <stdbool.h>
#include <stddef.h>

typedef unsigned long word;
_Static_assert(sizeof(word) == 8, "the kernels need 64-bit limbs");

enum {
	MAX_DIGITS = 160, // in an element
	MAX_FLOAT_DIGITS = 184, // in an element within a floating-point kernel
	MAX_PAIRED_DIGITS = 161, // and within the paired kernel
	PAIRED_BITS = 51, // in each of its digits
	PAIRED_BLOCK = 4, // it takes one digit more than a multiple of this
	LANES = 8,
	TILE = 10,        // the IFMA kernel takes a multiple of this many digits
	MAX_WINDOW = 5,   // exponent bits for each multiplication of a power
	TABLE_WINDOW = 6, // exponent bits for each row of a fixed-base table
};

// A modulus n of `digits` digits, with R = 2^(digits × digit size).
//
// With parts = 1 an element x is held as xR mod n. With parts = 2 arithmetic is
// modulo n², and xR mod n² is held as a + bn, a first. The Montgomery product of
// the low parts yields t and q with a·a' = tR − qn, so the whole product is
//
//     t + n · (a·b' + a'·b − q)/R,
//
// in which the second term matters modulo n only. That takes five half-size
// products in place of eight. To keep the sum positive, −q is added as its
// complement R−1−q, plus offset = 1−R mod n.
struct modulus {
	word ifma; // digits have 52 bits if set, else 64
	word digits, parts;
	word k0; // −1/n modulo the radix
	word n[MAX_DIGITS], offset[MAX_DIGITS], one[MAX_DIGITS];
	// A floating-point kernel may take over batches from GMP. It has a larger R.
	struct {
		word lanes; // names the kernel, or is zero for none
		word digits, digit_bits;
		word inverse[MAX_DIGITS], one[MAX_DIGITS]; // −1/n mod R, and R, in limbs
	} floats;
	// The paired kernel may take over powers from IFMA's lanes. It has an R of its
	// own, S, and these numbers are in its digits.
	struct {
		word digits; // or zero
		word n[MAX_PAIRED_DIGITS], m[MAX_PAIRED_DIGITS]; // m is one over its radix, mod n
		word one[MAX_PAIRED_DIGITS], way_in[MAX_PAIRED_DIGITS], way_out[MAX_PAIRED_DIGITS]; // S, S²/R and R, mod n
	} paired;
};

// Each operand comes with a step: the distance from one element to the next,
// which is zero when one element serves all. Results are fully reduced, and dst
// may be an operand. m_step is 0, or 1 for a modulus of the same size for each
// element.

// Elements of a may have any digits in their low part if their high part is zero.
void pycro_mul(const struct modulus *m, size_t m_step, size_t count, word *dst,
	const word *a, size_t a_step, const word *b, size_t b_step);

// Exponents are 64-bit limbs that hold `bits` bits. A public one serves all elements.
void pycro_exp(const struct modulus *m, size_t m_step, size_t count, word *dst,
	const word *base, size_t base_step, const word *e, size_t e_step, size_t bits,
	bool public_exponent, word *scratch);

// The table has 2^TABLE_WINDOW entries in a row. GMP takes them one after the
// other, the rest digit by digit. A floating-point kernel multiplies `start` by
// the entries, which must make up for dividing by its larger R in each row.
void pycro_table_exp(const struct modulus *m, size_t count, word *dst,
	const word *table, const word *start, const word *e, size_t e_step, size_t bits);

// These convert between limbs and the digits of the IFMA kernel. Splitting starts
// at a given byte of each number, and leaves gaps in dst if dst_step is longer.
void pycro_split(size_t count, word *dst, size_t dst_step, size_t digits, const word *src, size_t limbs, size_t skip_bytes);
void pycro_join(size_t count, word *dst, size_t limbs, const word *src, size_t digits);

// Sets each dst, of 2·limbs limbs, to a + bn, for the pairs (a, b) in src.
void pycro_combine(size_t count, word *dst, const word *src, const word *n, size_t limbs);

// Copies one entry of a table, reading all.
void pycro_look_up(word *dst, const word *table, size_t words, size_t entries, size_t index);

bool pycro_has_ifma(void);
bool pycro_has_avx512(void);
bool pycro_has_avx2(void);

#endif
