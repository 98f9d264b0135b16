//go:build cgo && (amd64 || arm64) && !windows

// The lane kernel: eight numbers at once, with digit i of each in vector i.
//
// Products are formed a row at a time. A row keeps TILE digits of one factor and
// a window of TILE columns in registers, and slides the window along the other
// factor. Each step loads two vectors and stores one for twenty multiplications,
// and has enough independent sums to hide their latency.
#include "ifma.h"

// A shorter exponent does not repay the two products that lead to the paired kernel and back.
enum { MIN_PAIRED_EXPONENT = 12 };

struct lanes {
	struct unit unit;
	size_t digits, parts;
	vec k0, n[MAX_DIGITS], offset[MAX_DIGITS / 2];
};

struct row {
	vec factor[TILE];
	vec sum[2 * TILE]; // step s of a tile uses sum[s] to sum[s+TILE]
};

INLINE void copy_tile(vec *dst, const vec *src) {
	UNROLLED for (int i = 0; i < TILE; i++)
		dst[i] = src[i];
}

// Adds x times the first `width` digits of the factor to the window.
INLINE void step(struct row *w, int s, vec x, int width) {
	UNROLLED for (int k = 0; k < width; k++)
		w->sum[s + k] = add_low(w->sum[s + k], x, w->factor[k]);
	UNROLLED for (int k = 0; k < width; k++)
		w->sum[s + k + 1] = add_high(w->sum[s + k + 1], x, w->factor[k]);
}

// Slides the window over digits `from` to `to` of x, adding to the columns t.
INLINE void slide(struct row *w, vec *t, const vec *x, size_t from, size_t to) {
	for (size_t j = from; j < to; j += TILE) {
		UNROLLED for (int s = 0; s < TILE; s++) {
			w->sum[s + TILE] = t[j + s + TILE];
			step(w, s, x[j + s], TILE);
			t[j + s] = w->sum[s];
		}
		copy_tile(w->sum, w->sum + TILE);
	}
	copy_tile(t + to, w->sum);
}

INLINE void clear(vec *t, size_t count) {
	vec nothing = zero();
	__asm__("" : "+v"(nothing)); // or the loop becomes a slower call of memset
	for (size_t i = 0; i < count; i += TILE)
		UNROLLED for (int k = 0; k < TILE; k++)
			t[i + k] = nothing;
}

// Adds a·b to the 2n columns t.
KERNEL static void add_product(vec *t, const vec *a, const vec *b, size_t n) {
	for (size_t i = 0; i < n; i += TILE) {
		struct row w;
		copy_tile(w.factor, b + i);
		copy_tile(w.sum, t + i);
		slide(&w, t + i, a, 0, n);
	}
}

// Sets the 2n columns t to a², forming each product of different digits once.
KERNEL static void square(vec *t, const vec *a, size_t n) {
	clear(t, 2 * n);
	for (size_t i = 0; i < n; i += TILE) {
		struct row w;
		copy_tile(w.factor, a + i);
		copy_tile(w.sum, t + 2 * i);
		UNROLLED for (int s = 0; s < TILE; s++) {
			w.sum[s + TILE] = t[2 * i + s + TILE];
			step(&w, s, w.factor[s], s);
			t[2 * i + s] = w.sum[s];
		}
		copy_tile(w.sum, w.sum + TILE);
		slide(&w, t + i, a, i + TILE, n);
		// No later row reaches these columns.
		UNROLLED for (int s = 0; s < TILE; s++) {
			vec *column = t + 2 * (i + s);
			column[0] = add_low(add(column[0], column[0]), w.factor[s], w.factor[s]);
			column[1] = add_high(add(column[1], column[1]), w.factor[s], w.factor[s]);
		}
	}
}

// Finds the TILE quotient digits that clear the lowest columns of t, as the
// factor of a row, and adds their product with the first tile of n.
INLINE void find_quotient(struct row *w, const vec *t, const vec *n, vec k0) {
	copy_tile(w->sum, t);
	UNROLLED for (int s = 0; s < TILE; s++) {
		vec q = w->factor[s] = add_low(zero(), w->sum[s], k0);
		// Adding q·n rounds this column up to a multiple of the radix, so its
		// carry need not wait for q.
		vec carry = carry_of(add(w->sum[s], all(DIGIT_MASK)));
		w->sum[s + 1] = add(add_low(w->sum[s + 1], q, n[1]), add_high(carry, q, n[0]));
		w->sum[s + TILE] = t[s + TILE];
		UNROLLED for (int k = 2; k < TILE; k++)
			w->sum[s + k] = add_low(w->sum[s + k], q, n[k]);
		UNROLLED for (int k = 1; k < TILE; k++)
			w->sum[s + k + 1] = add_high(w->sum[s + k + 1], q, n[k]);
	}
	copy_tile(w->sum, w->sum + TILE);
}

INLINE vec carry_out(vec *digit, vec column, vec carry) {
	column = add(column, carry);
	*digit = digit_of(column);
	return carry_of(column);
}

// The last row of a reduction completes its columns, and so writes digits.
INLINE void slide_out(struct row *w, vec *r, const vec *t, const vec *x, size_t n) {
	vec carry = zero();
	for (size_t j = TILE; j < n; j += TILE) {
		UNROLLED for (int s = 0; s < TILE; s++) {
			w->sum[s + TILE] = t[j + s + TILE];
			step(w, s, x[j + s], TILE);
			carry = carry_out(r++, w->sum[s], carry);
		}
		copy_tile(w->sum, w->sum + TILE);
	}
	UNROLLED for (int s = 0; s < TILE; s++)
		carry = carry_out(r++, w->sum[s], carry);
}

// Sets r to (t + qn)/R, and leaves q in the low half of t.
KERNEL static void reduce(const struct lanes *u, vec *r, vec *t) {
	size_t n = u->digits;
	for (size_t i = 0; i < n; i += TILE) {
		struct row w;
		find_quotient(&w, t + i, u->n, u->k0);
		if (u->parts == 2)
			copy_tile(t + i, w.factor);
		if (i + TILE < n)
			slide(&w, t + i, u->n, TILE, n);
		else
			slide_out(&w, r, t + i, u->n, n);
	}
}

// Completes a product modulo n², as struct modulus describes.
KERNEL static void reduce_pair(const struct lanes *u, vec *r, vec *low, vec *cross) {
	reduce(u, r, low);
	for (size_t i = 0; i < u->digits; i++)
		cross[i] = add(cross[i], add(low[i] ^ all(DIGIT_MASK), u->offset[i]));
	reduce(u, r + u->digits, cross);
}

KERNEL static void unit_mul(const struct unit *unit, word *result, const word *x, const word *y) {
	const struct lanes *u = (const struct lanes *)unit;
	const vec *a = (const vec *)x, *b = (const vec *)y;
	size_t n = u->digits;
	vec t[2 * MAX_DIGITS], *cross = t + 2 * n, *r = (vec *)result;
	clear(t, 2 * n * u->parts);
	add_product(t, a, b, n);
	if (u->parts == 1) {
		reduce(u, r, t);
		return;
	}
	add_product(cross, a, b + n, n);
	add_product(cross, a + n, b, n);
	reduce_pair(u, r, t, cross);
}

KERNEL static void unit_sqr(const struct unit *unit, word *result, const word *x) {
	const struct lanes *u = (const struct lanes *)unit;
	const vec *a = (const vec *)x;
	size_t n = u->digits;
	vec t[2 * MAX_DIGITS], *cross = t + 2 * n, *r = (vec *)result;
	square(t, a, n);
	if (u->parts == 1) {
		reduce(u, r, t);
		return;
	}
	clear(cross, 2 * n);
	add_product(cross, a, a + n, n);
	for (size_t i = 0; i < 2 * n; i++)
		cross[i] = add(cross[i], cross[i]);
	reduce_pair(u, r, t, cross);
}

// Adds carry, 0 or 1, to x, then subtracts n in the lanes where x is not less.
// It returns 1 in those lanes.
KERNEL static vec subtract_once(const struct lanes *u, vec *x, vec carry) {
	vec difference[MAX_DIGITS], borrow = carry;
	for (size_t i = 0; i < u->digits; i++) {
		vec column = add(_mm512_sub_epi64(x[i], u->n[i]), borrow);
		difference[i] = digit_of(column);
		borrow = _mm512_srai_epi64(column, DIGIT_BITS);
		carry = carry_out(&x[i], x[i], carry);
	}
	for (size_t i = 0; i < u->digits; i++)
		x[i] = choose(borrow, x[i], difference[i]);
	return add(borrow, all(1));
}

KERNEL static void store(const struct lanes *u, word *dst, vec *x, size_t count) {
	vec carry = subtract_once(u, x, zero());
	if (u->parts == 2) {
		subtract_once(u, x + u->digits, carry);
		subtract_once(u, x + u->digits, zero());
	}
	pycro_from_lanes(dst, x, count, u->digits * u->parts);
}

// Names one field of each lane's modulus, given that of the first.
static struct operand field(struct moduli m, const word *first) {
	return (struct operand){first, m.step * sizeof(struct modulus) / sizeof(word)};
}

KERNEL static void prepare(struct lanes *u, struct moduli m, size_t count) {
	u->unit = (struct unit){element_words(m.at) * LANES, LANES, NULL, unit_mul, unit_sqr, pycro_pick_in_lanes};
	u->digits = m.at->digits;
	u->parts = m.at->parts;
	pycro_to_lanes(&u->k0, field(m, &m.at->k0), count, 1);
	pycro_to_lanes(u->n, field(m, m.at->n), count, u->digits);
	if (u->parts == 2)
		pycro_to_lanes(u->offset, field(m, m.at->offset), count, u->digits);
}

KERNEL void pycro_lanes_mul(struct moduli m, size_t count, word *dst, struct operand a, struct operand b) {
	struct lanes u;
	vec x[MAX_DIGITS], y[MAX_DIGITS];
	prepare(&u, m, count);
	pycro_to_lanes(x, a, count, element_words(m.at));
	pycro_to_lanes(y, b, count, element_words(m.at));
	unit_mul(&u.unit, (word *)x, (word *)x, (word *)y);
	store(&u, dst, x, count);
}

KERNEL void pycro_lanes_exp(struct moduli m, size_t count, word *dst, struct operand base, struct exponents e, word *scratch) {
	struct lanes u;
	vec x[MAX_DIGITS], one[MAX_DIGITS];
	prepare(&u, m, count);
	pycro_to_lanes(x, base, count, element_words(m.at));
	if (m.step == 0 && m.at->paired.digits && e.bits >= MIN_PAIRED_EXPONENT) {
		pycro_paired_power(m.at, x, count, e, scratch);
		subtract_once(&u, x, zero());
	} else {
		pycro_to_lanes(one, field(m, m.at->one), count, element_words(m.at));
		u.unit.one = (word *)one;
		pycro_power(&u.unit, (word *)x, count, e, scratch);
	}
	store(&u, dst, x, count);
}

KERNEL void pycro_lanes_table_exp(const struct modulus *m, size_t count, word *dst, const word *table, struct exponents e) {
	struct lanes u;
	vec x[MAX_DIGITS], factor[MAX_DIGITS];
	word index[LANES];
	size_t digits = element_words(m);
	prepare(&u, (struct moduli){m, 0}, count);
	for (size_t at = 0; at < e.bits; at += TABLE_WINDOW, table += digits << TABLE_WINDOW) {
		pycro_windows(index, LANES, count, e, at, TABLE_WINDOW);
		pycro_pick_from_row(at == 0 ? x : factor, table, digits, _mm512_loadu_si512(index));
		if (at > 0)
			unit_mul(&u.unit, (word *)x, (word *)x, (word *)factor);
	}
	store(&u, dst, x, count);
}
