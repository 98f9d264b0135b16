// The floating-point lane kernel, for vectors of any width. The file that
// includes it first defines:
//
//     WIDTH, vec, ints   the number of lanes, and vectors of so many doubles and words
//     KERNEL             the attribute that allows its instructions in a function
//     multiply_add       x·y + z with one rounding
//     permute            for each lane, the word of a vector that an index names, modulo WIDTH
//
// Elements come and go in the GMP kernel's form, so each part of a batch can take
// whichever kernel is faster. That form's R is smaller than ours, by `spare` bits.
#ifndef PYCRO_FLOAT_KERNEL_H
#define PYCRO_FLOAT_KERNEL_H

#include "float_product.h"

_Static_assert((int)WIDTH <= (int)LANES, "pycro_power has room for LANES indices");

enum { PADDED_LIMBS = 1 + MAX_DIGITS + 2 }; // with the zeros that to_digits reads

INLINE vec to_double(ints x) { return (vec)(x + (ints)all(WHOLE)) - WHOLE; }
INLINE ints to_whole(vec x) { return (ints)(x + WHOLE) - (ints)all(WHOLE); }

INLINE long spare(const struct lanes *u) { return u->digits * u->digit_bits - 64 * u->limbs; }

// Sets r to the digits of x·2^shift mod R, for a shift below 63. x[0] is the limb
// below the number, and it and the two above are zero. A digit whose top bit is set
// becomes negative and adds one to the next, which needs no chain of carries.
KERNEL static void to_digits(const struct lanes *u, vec *r, const ints *x, long shift) {
	word b = u->digit_bits, half = (word)1 << (b - 1), mask = 2 * half - 1;
	for (word i = 0, at = 63 - shift; i < (word)u->digits; i++, at += b) {
		ints bits = x[at / 64] >> at % 64 | x[at / 64 + 1] << 1 << (63 - at % 64);
		r[i] = to_double(((bits >> 1 & mask) ^ half) - half + (bits & 1));
	}
}

// Loads `count` numbers of `limbs` limbs, times 2^shift. Further lanes repeat the first.
KERNEL static void load_part(const struct lanes *u, vec *r, struct operand x, size_t count, long limbs, long shift) {
	ints padded[PADDED_LIMBS];
	const word *from[WIDTH];
	UNROLLED for (size_t lane = 0; lane < WIDTH; lane++)
		from[lane] = skip(x, lane < count ? lane : 0).at;
	for (long i = 0; i < limbs; i++) {
		ints limb = {0};
		UNROLLED for (int lane = 0; lane < WIDTH; lane++)
			limb[lane] = from[lane][i];
		padded[1 + i] = limb;
	}
	padded[0] = padded[limbs + 1] = padded[limbs + 2] = (ints){0};
	to_digits(u, r, padded, shift);
}

KERNEL static void load(const struct lanes *u, vec *r, struct operand x, size_t count, long shift) {
	for (long part = 0; part < u->parts; part++, x.at += u->limbs)
		load_part(u, r + part * u->digits, x, count, u->limbs, shift);
}

// Adds carry to x, and n in the lanes that `where` marks. That leaves digits from
// 0 to B−1 and a signed one on top. It marks the lanes that are negative.
KERNEL static ints add_modulus(const struct lanes *u, ints *x, ints where, ints carry) {
	// AVX2 has no signed shift, so columns are made positive with a bias.
	word b = u->digit_bits, mask = ((word)1 << b) - 1, bias = 8;
	long top = u->digits - 1;
	carry += bias;
	for (long i = 0; i < top; i++) {
		ints column = x[i] + (to_whole(u->n[i]) & where) + bias * mask + carry;
		x[i] = column & mask;
		carry = column >> b;
	}
	x[top] += (to_whole(u->n[top]) & where) + carry - bias;
	return -(x[top] >> 63);
}

// Stores x + carry mod n, and returns the quotient. The sum must be at least −n,
// and below (most+1)·n.
KERNEL static ints store_part(const struct lanes *u, word *dst, const vec *x, size_t count, ints carry, int most) {
	ints digits[MAX_FLOAT_DIGITS + 2], none = {0}, quotient = none + most;
	for (long i = 0; i < u->digits; i++)
		digits[i] = to_whole(multiply_add(u->n[i], all(-most), x[i]));
	ints negative = add_modulus(u, digits, none, carry);
	for (int pass = 0; pass <= most; pass++) {
		quotient += negative;
		negative = add_modulus(u, digits, negative, none);
	}
	digits[u->digits] = none;
	for (long i = 0, b = u->digit_bits, digit = 0, at = 0; i < u->limbs; i++) {
		ints limb = digits[digit] >> at | digits[digit + 1] << (b - at);
		if (2 * b - at < 64)
			limb |= digits[digit + 2] << (2 * b - at);
		for (at += 64; at >= b; at -= b)
			digit++;
		UNROLLED for (size_t lane = 0; lane < WIDTH; lane++)
			if (lane < count)
				dst[lane * u->limbs * u->parts + i] = limb[lane];
	}
	return quotient;
}

// Takes a low part from −n to 2n, and a high part from −n to 3n with room for a carry.
KERNEL static void store(const struct lanes *u, word *dst, const vec *x, size_t count) {
	ints carry = store_part(u, dst, x, count, (ints){0}, 1);
	if (u->parts == 2)
		store_part(u, dst + u->limbs, x + u->digits, count, carry, 2);
}

// Sets r to the product of a and b as the GMP kernel defines it, but for multiples
// of n: the factors share the spare bits. Each stays below R/8, and a part of the
// product comes to less than n, or 2n for the cross products, give or take 0.51n + 1.
KERNEL static void load_product(const struct lanes *u, vec *r, struct operand a, struct operand b, size_t count) {
	vec y[MAX_FLOAT_DIGITS];
	load(u, r, a, count, spare(u) / 2);
	load(u, y, b, count, spare(u) - spare(u) / 2);
	unit_mul(&u->unit, (word *)r, (word *)r, (word *)y);
}

// The compiler is kept from knowing a mask, or it might branch or load by it.
INLINE ints where_equal(ints a, word b) {
	ints mask = (ints)(a == b);
	__asm__("" : "+v"(mask));
	return mask;
}

INLINE ints lane_indices(const word *index) {
	ints x;
	__builtin_memcpy(&x, index, sizeof x);
	return x;
}

KERNEL static void unit_pick(const struct unit *u, word *r, const word *table, size_t entries, const word *index) {
	size_t size = u->words / WIDTH;
	ints masks[1 << MAX_WINDOW];
	for (size_t e = 0; e < entries; e++)
		masks[e] = where_equal(lane_indices(index), e);
	for (size_t next = 0; next < size; next += BLOCK) {
		size_t at = next + BLOCK < size ? next : size - BLOCK;
		const ints *entry = (const ints *)table + at;
		ints picked[BLOCK] = {0};
		for (size_t e = 0; e < entries; e++, entry += size)
			UNROLLED for (int k = 0; k < BLOCK; k++)
				picked[k] |= entry[k] & masks[e];
		UNROLLED for (int k = 0; k < BLOCK; k++)
			((ints *)r)[at + k] = picked[k];
	}
}

// Sets r to `limbs` limbs of each lane's entry in a row of a fixed-base table.
KERNEL static void pick_from_row(ints *r, const word *row, long limbs, const word *index) {
	enum { VECTORS = (1 << TABLE_WINDOW) / WIDTH };
	const ints *entries = (const ints *)row;
	ints masks[VECTORS], indices = lane_indices(index);
	for (int v = 0; v < VECTORS; v++)
		masks[v] = where_equal(indices / WIDTH, v);
	for (long i = 0; i < limbs; i++, entries += VECTORS) {
		ints picked = {0};
		UNROLLED for (int v = 0; v < VECTORS; v++)
			picked |= permute(entries[v], indices) & masks[v];
		r[i] = picked;
	}
}

// Names one field of each lane's modulus, given that of the first.
static struct operand field(struct moduli m, const word *first) {
	return (struct operand){first, m.step * sizeof(struct modulus) / sizeof(word)};
}

KERNEL static void prepare(struct lanes *u, struct moduli m, size_t count) {
	u->digits = m.at->floats.digits;
	u->digit_bits = m.at->floats.digit_bits;
	u->limbs = m.at->digits;
	u->parts = m.at->parts;
	u->unit = (struct unit){u->digits * u->parts * WIDTH, WIDTH, NULL, unit_mul, unit_sqr, unit_pick};
	double radix = (word)1 << u->digit_bits;
	u->rounder = all(WHOLE * radix);
	u->per_radix = all(1 / radix);
	u->minus_radix = all(-radix);
	load_part(u, u->n, field(m, m.at->n), count, u->limbs, 0);
	load_part(u, u->inverse, field(m, m.at->floats.inverse), count, u->limbs + 1, 0);
}

static size_t lanes_for(size_t left) { return left < WIDTH ? left : WIDTH; }

KERNEL static void batch_mul(struct moduli m, size_t count, word *dst, struct operand a, struct operand b) {
	struct lanes u;
	vec x[MAX_FLOAT_DIGITS];
	for (size_t i = 0; i < count; i += WIDTH) {
		size_t size = lanes_for(count - i);
		if (i == 0 || m.step)
			prepare(&u, skip_moduli(m, i), size);
		load_product(&u, x, skip(a, i), skip(b, i), size);
		store(&u, dst + i * element_words(m.at), x, size);
	}
}

KERNEL static void batch_exp(struct moduli all_m, size_t count, word *dst, struct operand base, struct exponents e, word *scratch) {
	struct lanes u;
	vec x[MAX_FLOAT_DIGITS], one[MAX_FLOAT_DIGITS];
	for (size_t i = 0; i < count; i += WIDTH) {
		struct moduli m = skip_moduli(all_m, i);
		size_t size = lanes_for(count - i);
		prepare(&u, m, size);
		// A product with our 1 leads into our form, and one with GMP's leads back.
		load_product(&u, x, skip(base, i), field(m, m.at->floats.one), size);
		load(&u, one, field(m, m.at->floats.one), size, 0);
		u.unit.one = (word *)one;
		pycro_power(&u.unit, (word *)x, size, skip_exponents(e, i), scratch);
		load(&u, one, field(m, m.at->one), size, 0);
		unit_mul(&u.unit, (word *)x, (word *)x, (word *)one);
		store(&u, dst + i * element_words(m.at), x, size);
	}
}

// Multiplies each lane of x by its entry in a row.
KERNEL static void multiply_by_entries(const struct lanes *u, vec *x, const word *row, const word *index) {
	ints padded[PADDED_LIMBS];
	vec factor[MAX_FLOAT_DIGITS];
	padded[0] = padded[u->limbs + 1] = padded[u->limbs + 2] = (ints){0};
	for (long part = 0; part < u->parts; part++) {
		pick_from_row(padded + 1, row + (part * u->limbs << TABLE_WINDOW), u->limbs, index);
		to_digits(u, factor + part * u->digits, padded, 0);
	}
	unit_mul(&u->unit, (word *)x, (word *)x, (word *)factor);
}

// Tables outgrow the caches, so up to LANES elements share one pass over the rows.
KERNEL static void batch_table_exp(const struct modulus *m, size_t count, word *dst, const word *table, const word *start, struct exponents e) {
	struct lanes u;
	vec x[LANES / WIDTH][MAX_FLOAT_DIGITS];
	word index[LANES];
	size_t words = element_words(m);
	prepare(&u, (struct moduli){m, 0}, 1);
	for (size_t i = 0; i < count; i += WIDTH)
		load(&u, x[i / WIDTH], (struct operand){start, 0}, 1, 0);
	for (size_t at = 0; at < e.bits; at += TABLE_WINDOW, table += words << TABLE_WINDOW) {
		pycro_windows(index, LANES, count, e, at, TABLE_WINDOW);
		for (size_t i = 0; i < count; i += WIDTH)
			multiply_by_entries(&u, x[i / WIDTH], table, index + i);
	}
	for (size_t i = 0; i < count; i += WIDTH)
		store(&u, dst + i * words, x[i / WIDTH], lanes_for(count - i));
}

// For one element GMP multiplies faster, but vectors still scan the table faster.
KERNEL static void lone_table_exp(const struct modulus *m, word *dst, const word *table, struct exponents e) {
	ints picked[MAX_DIGITS];
	word factor[MAX_DIGITS], index[WIDTH];
	size_t words = element_words(m);
	for (size_t at = 0; at < e.bits; at += TABLE_WINDOW, table += words << TABLE_WINDOW) {
		pycro_windows(index, WIDTH, 1, e, at, TABLE_WINDOW);
		pick_from_row(picked, table, words, index);
		for (size_t i = 0; i < words; i++)
			(at == 0 ? dst : factor)[i] = picked[i][0];
		if (at > 0)
			pycro_gmp_mul(m, dst, dst, factor);
	}
}

#define FLOAT_KERNEL {WIDTH, batch_mul, batch_exp, batch_table_exp, lone_table_exp}

#endif
