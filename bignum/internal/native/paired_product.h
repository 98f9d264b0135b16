// Montgomery products with half the digit products of the schoolbook's, with one
// number in each lane and one modulus for all. Two digits' terms are paired, as in
// Karatsuba's method:
//
//     x[i]·y[j] + x[j]·y[i] = (x[i] + x[j])·(y[i] + y[j]) − x[i]·y[i] − x[j]·y[j].
//
// The terms to take off, the excess, are the same in every column that a digit
// reaches, so one running sum serves all. Additions are cheap, since they go to
// vector units that cannot multiply. Digit 0 is not paired, nor is a square.
//
// Each quotient digit waits for the last, so that wait is kept short. Some multiple
// of n is mB − 1, where B is the radix and m < n. A column's own digit is thus the
// quotient digit that clears it: q[i] is that of column i−1, and q·m is added. Only
// the last low column is cleared with n itself, which keeps the result short.
//
// Digits have 51 bits, so that two add up to a factor that IFMA takes whole. It still
// splits a product at bit 52, so high halves have their own sums, and count twice in
// the next column. With d digits, a column takes at most d+5 products, and its excess
// 2d. Each counts for less than 3·2^52 with both halves, and a carry for 2^12. So for
// d ≤ 161 every sum stays below (3d+6)·3·2^52 < 2^63 in size. A column may be
// negative, but the whole never is.
//
// R = B^d is at least 16n, so the product of values below 3n is below 9n/16 + 2n.
#ifndef PYCRO_PAIRED_PRODUCT_H
#define PYCRO_PAIRED_PRODUCT_H

#include "ifma.h"

#define ROLLED _Pragma("GCC unroll 1") // more code would outgrow the cache of decoded instructions
#define PAIRED_MASK (((word)1 << PAIRED_BITS) - 1)

enum {
	BLOCK = PAIRED_BLOCK,
	GROUP = 8, // table entries that one squaring reads
};

_Static_assert(MAX_PAIRED_DIGITS <= 161, "columns must not overflow");

struct paired {
	struct unit unit;
	word k0;
	const word *n;
	const word *sums; // row j has m[i] + m[j] at i, for i ≥ j; row 0 has m itself
};

// Part of a table lookup, done in the course of a squaring. A table outgrows the
// first cache, and this way the multipliers do not wait for the second.
struct scan {
	vec bit[3], in_group; // masks: the low bits of each index, and whether the rest name this group
	vec *picked;
	const vec *group;
};

struct sum {
	vec low, high;
};

// Neighbouring columns, summed together to hide each other's latency.
struct block {
	struct sum ab[BLOCK], qm[BLOCK];
};

struct product {
	bool square;
	long top; // the last digit: a multiple of BLOCK, and at least twice that
	const vec *a, *b;
	const word *n, *sums;
	const struct scan *scan;
	vec *q, last_q;
	vec highs, carry;  // what a column passes to the next
	struct sum excess; // its high part is the last digit's, and due a column later
	vec *excess_at;    // as it was in each low column
};

// Keeps the compiler from loading x once for each use, or reordering its sum.
INLINE vec held(vec x) {
	__asm__("" : "+v"(x));
	return x;
}

// Keeps the compiler from holding digits for later rows, in registers that it lacks.
INLINE void forget_digits(void) { __asm__ volatile("" ::: "memory"); }

INLINE vec twice(vec x) { return add(x, x); }
INLINE vec subtract(vec a, vec b) { return _mm512_sub_epi64(a, b); }
INLINE vec signed_carry(vec column) { return _mm512_srai_epi64(column, PAIRED_BITS); }

INLINE void add_term(struct sum *s, vec x, vec y) {
	x = held(x), y = held(y);
	s->low = add_low(s->low, x, y);
	s->high = add_high(s->high, x, y);
}

// Adds the pair of digits i+k and j to the columns k from `from` up to `to`.
INLINE void add_pairs(const struct product *p, struct block *w, long i, long j, int from, int to) {
	const vec *a = p->a + i, *b = p->b + i, *q = p->q + i;
	const word *sums = p->sums + j * (p->top + 1) + i;
	vec a_j = p->square ? twice(p->a[j]) : held(p->a[j]), b_j = p->b[j], q_j = held(p->q[j]);
	UNROLLED for (int k = from; k < to; k++) {
		if (p->square)
			add_term(&w->ab[k], a[k], a_j);
		else
			add_term(&w->ab[k], add(a[k], a_j), add(b[k], b_j));
		add_term(&w->qm[k], add(q[k], q_j), all(sums[k]));
	}
}

// Adds digit i's own product to column k: twice, if the excess takes it off once.
INLINE void add_own(const struct product *p, struct block *w, int k, long i) {
	add_term(&w->ab[k], p->square ? p->a[i] : twice(p->a[i]), p->b[i]);
	add_term(&w->qm[k], p->q[i], all(p->sums[i * (p->top + 2)]));
}

// Adds the products of digits i and 0 to column k.
INLINE void add_unpaired(const struct product *p, struct block *w, int k, long i) {
	add_term(&w->ab[k], p->square ? twice(p->a[0]) : p->a[0], p->b[i]);
	if (!p->square)
		add_term(&w->ab[k], p->a[i], p->b[0]);
}

// Adds to the block at the odd column c all terms whose lower digit is `lowest` or
// above. The newest quotient digits come last.
INLINE void add_middle(const struct product *p, struct block *w, long c, long lowest) {
	_Static_assert(BLOCK == 4, "the edges of a block are written out");
	long j = c >> 1;
	add_own(p, w, 3, j + 2);
	add_own(p, w, 1, j + 1);
	add_pairs(p, w, j, j + 1, 2, BLOCK);
	do {
		forget_digits();
		add_pairs(p, w, c - j, j, 0, BLOCK);
	} while (--j >= lowest);
	forget_digits();
}

// Completes the low column i, which is k in its block.
INLINE void clear_column(struct product *p, const struct block *w, int k, long i) {
	vec early = add(add(held(subtract(w->ab[k].low, p->excess.low)), w->qm[k].low), p->highs);
	struct sum late = {p->carry, add(w->ab[k].high, w->qm[k].high)};
	if (i > 0)
		add_term(&late, p->q[i], all(p->sums[0]));
	vec column = add(held(early), late.low);
	p->q[i + 1] = column & all(PAIRED_MASK);
	p->carry = signed_carry(column);
	p->highs = twice(late.high);
	p->excess_at[i] = p->excess.low;
}

INLINE void add_to_excess(struct product *p, long i) {
	p->excess = (struct sum){add(p->excess.low, twice(p->excess.high)), zero()};
	if (!p->square)
		add_term(&p->excess, p->a[i], p->b[i]);
	add_term(&p->excess, p->q[i], all(p->sums[i]));
}

// Reads some digits of every entry in the group, and keeps them in the lanes that want them.
INLINE void scan_digits(const struct product *p, long from, int count) {
	if (!p->scan)
		return;
	struct scan s = *p->scan;
	ROLLED for (int i = 0; i < count; i++) {
		vec x[GROUP];
		UNROLLED for (int e = 0; e < GROUP; e++)
			x[e] = s.group[e * (p->top + 1) + from + i];
		UNROLLED for (int level = 0; level < 3; level++)
			UNROLLED for (int e = 0; e < GROUP; e += 2 << level)
				x[e] = choose(s.bit[level], x[e + (1 << level)], x[e]);
		s.picked[from + i] = choose(s.in_group, x[0], s.picked[from + i]);
	}
}

// Finds the quotient digits from c up. In the first two blocks, which are `narrow`,
// the middle of a column meets its edge.
INLINE void low_block(struct product *p, long c, const bool narrow) {
	struct block w = {0};
	if (!narrow) {
		add_middle(p, &w, c, BLOCK);
		UNROLLED for (int j = BLOCK - 1; j > 0; j--)
			add_pairs(p, &w, c - j, j, 0, j);
	}
	UNROLLED for (int k = 0; k < BLOCK; k++) {
		add_unpaired(p, &w, k, c + k);
		if (narrow && (c + k) % 2 == 0)
			add_own(p, &w, k, (c + k) / 2);
		UNROLLED for (int j = narrow ? (c + k - 1) / 2 : k; j > 0; j--)
			add_pairs(p, &w, c - j, j, k, k + 1);
		clear_column(p, &w, k, c + k);
		add_to_excess(p, c + k);
	}
	scan_digits(p, c, BLOCK);
}

// Writes the digits of the result that columns c and up hold. Their excess is the
// whole of it, less that of the digits which no longer reach them.
INLINE void high_block(struct product *p, vec *r, long c, const bool last) {
	struct block w = {0};
	long top = p->top, j = c - top;
	UNROLLED for (int k = 0; k < BLOCK; k++)
		w.ab[k].low = p->excess_at[j + k];
	if (last) {
		add_own(p, &w, 1, top - 1);
		add_own(p, &w, 3, top);
	} else {
		add_middle(p, &w, c, j + 3);
	}
	add_pairs(p, &w, top - 2, j + 2, last ? 2 : 0, 3);
	add_pairs(p, &w, top - 1, j + 1, 0, 2);
	add_pairs(p, &w, top, j, 0, 1);
	UNROLLED for (int k = 0; k < BLOCK; k++) {
		add_term(&w.qm[k], p->last_q, all(p->n[j + k]));
		vec column = add(held(add(add(w.ab[k].low, w.qm[k].low), subtract(p->highs, p->excess.low))), p->carry);
		r[j - 1 + k] = column & all(PAIRED_MASK);
		p->carry = signed_carry(column);
		p->highs = twice(add(w.ab[k].high, w.qm[k].high));
	}
}

// Sets r to ab/R mod n. It may be a or b, as no later block reads a digit that one writes.
INLINE void multiply(const struct paired *u, long top, vec *r, const vec *a, const vec *b, const bool square, const struct scan *scan) {
	vec q[MAX_PAIRED_DIGITS + 1], excess_at[MAX_PAIRED_DIGITS];
	struct product p = {square, top, a, b, u->n, u->sums, scan, q, .excess_at = excess_at};
	struct block w = {0};
	add_term(&w.ab[0], a[0], b[0]);
	clear_column(&p, &w, 0, 0);
	scan_digits(&p, 0, 1);
	low_block(&p, 1, true);
	low_block(&p, 1 + BLOCK, true);
	ROLLED for (long c = 1 + 2 * BLOCK; c < top; c += BLOCK)
		low_block(&p, c, false);

	// What stayed in the last low column, plus last_q·n[0], is a multiple of B.
	vec left = q[top + 1];
	p.last_q = add_low(zero(), left, all(u->k0)) & all(PAIRED_MASK);
	p.carry = add_high(add(p.carry, signed_carry(add(left, all(PAIRED_MASK)))), p.last_q, all(2 * u->n[0]));

	// The whole excess includes a high half that is not yet due in the first high column.
	vec late = twice(p.excess.high);
	p.excess.low = add(p.excess.low, late);
	p.carry = add(p.carry, late);
	ROLLED for (long c = top + 1; c < 2 * top - BLOCK; c += BLOCK)
		high_block(&p, r, c, false);
	high_block(&p, r, 2 * top + 1 - BLOCK, true);
	r[top] = subtract(add(p.highs, p.carry), late);
}

#endif
