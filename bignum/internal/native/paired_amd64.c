//go:build cgo && (amd64 || arm64) && !windows

// The paired kernel takes long powers from the lane kernel. Its digits are a bit
// shorter and its R differs, so values change form on the way in and out.
#include "paired_product.h"

// A length that is fixed at compile time saves up to a tenth, so 1024 and 2048 bits
// have code of their own.
#define DEFINE_PRODUCTS(name, digits) \
	KERNEL static void mul_##name(const struct unit *u, word *r, const word *a, const word *b) { \
		multiply((const struct paired *)u, digits - 1, (vec *)r, (const vec *)a, (const vec *)b, false, NULL); \
	} \
	KERNEL static void sqr_##name(const struct unit *u, word *r, const word *a, const struct scan *scan) { \
		multiply((const struct paired *)u, digits - 1, (vec *)r, (const vec *)a, (const vec *)a, true, scan); \
	}

DEFINE_PRODUCTS(21, 21)
DEFINE_PRODUCTS(41, 41)
DEFINE_PRODUCTS(any, u->words / LANES)

KERNEL static void square_and_scan(const struct unit *u, word *r, const word *a, const struct scan *scan) {
	(u->mul == mul_21 ? sqr_21 : u->mul == mul_41 ? sqr_41 : sqr_any)(u, r, a, scan);
}

KERNEL static void unit_sqr(const struct unit *u, word *r, const word *a) { square_and_scan(u, r, a, NULL); }

KERNEL static void unit_sqr_and_pick(const struct unit *u, word *x, word *r, const word *table, size_t width, const word *index) {
	_Static_assert(1 << MAX_WINDOW <= GROUP * MAX_WINDOW, "each group needs a squaring");
	size_t entries = (size_t)1 << width, groups = entries / GROUP;
	if (groups == 0)
		pycro_pick_in_lanes(u, r, table, entries, index);
	for (size_t i = groups; i < width; i++)
		unit_sqr(u, x, x);
	vec indices = _mm512_loadu_si512(index);
	struct scan s = {{bit_mask(indices, 0), bit_mask(indices, 1), bit_mask(indices, 2)}, .picked = (vec *)r};
	for (size_t g = 0; g < groups; g++) {
		s.group = (const vec *)(table + g * GROUP * u->words);
		s.in_group = _mm512_movm_epi64(_mm512_cmpeq_epi64_mask(_mm512_srli_epi64(indices, 3), all(g)));
		square_and_scan(u, x, x, &s);
	}
}

struct radix {
	size_t digits, bits;
};

// Writes x in another radix, which must hold it. The digits differ by one bit at
// most, so each comes from two.
KERNEL static void convert(vec *r, struct radix to, const vec *x, struct radix from) {
	for (size_t i = 0; i < to.digits; i++) {
		size_t at = i * to.bits / from.bits, shift = i * to.bits % from.bits;
		vec low = at < from.digits ? x[at] : zero(), high = at + 1 < from.digits ? x[at + 1] : zero();
		vec bits = _mm512_srlv_epi64(low, all(shift)) | _mm512_sllv_epi64(high, all(from.bits - shift));
		r[i] = bits & all(((word)1 << to.bits) - 1);
	}
}

static void fill_sums(word *sums, const word *m, size_t digits) {
	for (size_t j = 0; j < digits; j++)
		for (size_t i = j; i < digits; i++)
			sums[j * digits + i] = m[i] + (j > 0 ? m[j] : 0);
}

KERNEL void pycro_paired_power(const struct modulus *m, vec *x, size_t count, struct exponents e, word *scratch) {
	size_t digits = m->paired.digits, words = digits * LANES;
	struct radix ours = {digits, PAIRED_BITS}, theirs = {m->digits, DIGIT_BITS};
	vec y[MAX_PAIRED_DIGITS], factor[MAX_PAIRED_DIGITS];
	word *sums = scratch + ((1 << MAX_WINDOW) + 1) * words;
	struct paired u = {
		{words, LANES, (word *)factor, digits == 21 ? mul_21 : digits == 41 ? mul_41 : mul_any,
			unit_sqr, pycro_pick_in_lanes, unit_sqr_and_pick},
		m->k0, m->paired.n, sums,
	};
	fill_sums(sums, m->paired.m, digits);

	convert(y, ours, x, theirs);
	pycro_to_lanes(factor, (struct operand){m->paired.way_in, 0}, count, digits);
	u.unit.mul(&u.unit, (word *)y, (word *)y, (word *)factor);
	pycro_to_lanes(factor, (struct operand){m->paired.one, 0}, count, digits);
	pycro_power(&u.unit, (word *)y, count, e, scratch);
	pycro_to_lanes(factor, (struct operand){m->paired.way_out, 0}, count, digits);
	u.unit.mul(&u.unit, (word *)y, (word *)y, (word *)factor);
	convert(x, theirs, y, ours);
}
