// What the kernels have in common.
#ifndef PYCRO_UNIT_H
#define PYCRO_UNIT_H

#include "native.h"

// A unit computes on one value at a time. A value takes `words` words and holds
// `lanes` numbers, in a layout of the unit's own. Results may overlap operands.
struct unit {
	size_t words, lanes;
	const word *one;
	void (*mul)(const struct unit *, word *r, const word *a, const word *b);
	void (*sqr)(const struct unit *, word *r, const word *a);
	// pick copies entry index[lane] of a table for each lane, reading all entries.
	void (*pick)(const struct unit *, word *r, const word *table, size_t entries, const word *index);
	// sqr_and_pick squares x `width` times, and picks among 2^width entries meanwhile.
	// It is NULL in a unit that gains nothing by that.
	void (*sqr_and_pick)(const struct unit *, word *x, word *r, const word *table, size_t width, const word *index);
};

// The arguments of pycro_mul and pycro_exp.
struct operand {
	const word *at;
	size_t step;
};

struct exponents {
	struct operand limbs;
	size_t bits;
	bool is_public;
};

struct moduli {
	const struct modulus *at;
	size_t step;
};

static inline struct operand skip(struct operand x, size_t count) {
	return (struct operand){x.at + count * x.step, x.step};
}

static inline struct exponents skip_exponents(struct exponents e, size_t count) {
	e.limbs = skip(e.limbs, count);
	return e;
}

static inline struct moduli skip_moduli(struct moduli m, size_t count) {
	return (struct moduli){m.at + count * m.step, m.step};
}

static inline size_t element_words(const struct modulus *m) { return m->digits * m->parts; }

// Sets index[0..lanes) to `width` bits of each exponent, from bit `at` up. Lanes
// from `count` on repeat the first.
void pycro_windows(word *index, size_t lanes, size_t count, struct exponents e, size_t at, size_t width);

// Raises x to the powers e in place. The scratch holds 2^MAX_WINDOW + 1 values.
void pycro_power(const struct unit *u, word *x, size_t count, struct exponents e, word *scratch);

void pycro_gmp_mul(const struct modulus *m, word *dst, const word *a, const word *b);
void pycro_gmp_exp(const struct modulus *m, word *dst, const word *base, struct exponents e, word *scratch);
void pycro_gmp_table_exp(const struct modulus *m, word *dst, const word *table, struct exponents e);

// The lane kernel takes up to LANES elements, and the lone kernel one.
void pycro_lanes_mul(struct moduli m, size_t count, word *dst, struct operand a, struct operand b);
void pycro_lanes_exp(struct moduli m, size_t count, word *dst, struct operand base, struct exponents e, word *scratch);
void pycro_lanes_table_exp(const struct modulus *m, size_t count, word *dst, const word *table, struct exponents e);
void pycro_lone_mul(const struct modulus *m, word *dst, const word *a, const word *b);
void pycro_lone_exp(const struct modulus *m, word *dst, const word *base, struct exponents e, word *scratch);
void pycro_lone_table_exp(const struct modulus *m, size_t count, word *dst, const word *table, struct exponents e);

// A floating-point kernel takes a batch of any size, but for a table up to LANES.
struct float_kernel {
	size_t lanes;
	void (*mul)(struct moduli m, size_t count, word *dst, struct operand a, struct operand b);
	void (*exp)(struct moduli m, size_t count, word *dst, struct operand base, struct exponents e, word *scratch);
	void (*table_exp)(const struct modulus *m, size_t count, word *dst, const word *table, const word *start, struct exponents e);
	void (*lone_table_exp)(const struct modulus *m, word *dst, const word *table, struct exponents e);
};

extern const struct float_kernel pycro_avx2, pycro_avx512;

void pycro_ifma_split(word *dst, size_t digits, const word *src, size_t limbs, size_t skip_bytes);
void pycro_ifma_join(word *dst, size_t limbs, const word *src, size_t digits);

#endif
