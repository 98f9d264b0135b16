//go:build cgo && (amd64 || arm64) && !windows

// Splits a batch among the kernels.
#include "unit.h"

#ifdef __x86_64__
#define WITH_IFMA(call) call

bool pycro_has_ifma(void) {
	// These also check that the operating system saves the registers.
	return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
		__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi") &&
		__builtin_cpu_supports("avx512ifma") && __builtin_cpu_supports("bmi2");
}

bool pycro_has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

bool pycro_has_avx512(void) { return __builtin_cpu_supports("avx512f") && pycro_has_avx2(); }

// Returns the floating-point kernel for so many elements. A half-empty vector of
// eight takes as long as a full one of four, or up to twice as long.
static const struct float_kernel *floats(const struct modulus *m, size_t count) {
	return m->floats.lanes > pycro_avx2.lanes && count > pycro_avx2.lanes ? &pycro_avx512 : &pycro_avx2;
}
#else
#define WITH_IFMA(call) __builtin_trap()

bool pycro_has_ifma(void) { return false; }
bool pycro_has_avx2(void) { return false; }
bool pycro_has_avx512(void) { return false; }

static const struct float_kernel *floats(const struct modulus *m, size_t count) { __builtin_trap(); }
#endif

// Returns how many of `left` elements a floating-point kernel takes next, if each needs
// `steps` multiplications, and changing its form costs about `extra` more. It takes
// none if GMP is faster than a vector with empty lanes.
static size_t for_floats(const struct modulus *m, size_t left, size_t steps, size_t extra) {
	if (!m->floats.lanes || left == 1 || steps == 0)
		return 0;
	// A step of four lanes costs so many tenths of GMP's: about a third above a Zen 3's
	// figures, since a busy sibling thread slows vectors more.
	size_t tenths = 14 + 120 / m->digits, few = tenths * (steps + extra) / (10 * steps);
	size_t lanes = floats(m, left)->lanes;
	return few >= 4 || left <= few ? 0 : left < lanes ? left : left - left % lanes;
}

// Returns how many of the remaining elements to compute next. For a few, the
// lone kernel on each is faster than the lane kernel with most lanes empty.
static size_t group(const struct modulus *m, size_t left) {
	size_t few = m->digits <= 10 ? 1 : m->digits <= 30 ? 2 : 3;
	if (!m->ifma || left <= few)
		return 1;
	return left < LANES ? left : LANES;
}

void pycro_mul(const struct modulus *m, size_t m_step, size_t count, word *dst,
	const word *a, size_t a_step, const word *b, size_t b_step) {
	for (size_t i = 0, size; i < count; i += size) {
		struct moduli n = skip_moduli((struct moduli){m, m_step}, i);
		struct operand x = skip((struct operand){a, a_step}, i), y = skip((struct operand){b, b_step}, i);
		word *out = dst + i * element_words(m);
		size_t in_floats = for_floats(m, count - i, 2, 1);
		size = in_floats ? in_floats : group(m, count - i);
		if (in_floats)
			floats(m, size)->mul(n, size, out, x, y);
		else if (!m->ifma)
			pycro_gmp_mul(n.at, out, x.at, y.at);
		else if (size == 1)
			WITH_IFMA(pycro_lone_mul(n.at, out, x.at, y.at));
		else
			WITH_IFMA(pycro_lanes_mul(n, size, out, x, y));
	}
}

void pycro_exp(const struct modulus *m, size_t m_step, size_t count, word *dst,
	const word *base, size_t base_step, const word *e, size_t e_step, size_t bits,
	bool public_exponent, word *scratch) {
	for (size_t i = 0, size; i < count; i += size) {
		struct moduli n = skip_moduli((struct moduli){m, m_step}, i);
		struct operand x = skip((struct operand){base, base_step}, i);
		struct exponents y = skip_exponents((struct exponents){{e, e_step}, bits, public_exponent}, i);
		word *out = dst + i * element_words(m);
		size_t in_floats = for_floats(m, count - i, bits - 1, 4);
		size = in_floats ? in_floats : group(m, count - i);
		if (in_floats)
			floats(m, size)->exp(n, size, out, x, y, scratch);
		else if (!m->ifma)
			pycro_gmp_exp(n.at, out, x.at, y, scratch);
		else if (size == 1)
			WITH_IFMA(pycro_lone_exp(n.at, out, x.at, y, scratch));
		else
			WITH_IFMA(pycro_lanes_exp(n, size, out, x, y, scratch));
	}
}

void pycro_table_exp(const struct modulus *m, size_t count, word *dst,
	const word *table, const word *start, const word *e, size_t e_step, size_t bits) {
	for (size_t i = 0, size; i < count; i += size) {
		struct exponents y = skip_exponents((struct exponents){{e, e_step}, bits, false}, i);
		word *out = dst + i * element_words(m);
		size_t in_floats = for_floats(m, count - i, (bits - 1) / TABLE_WINDOW, 2);
		size = group(m, count - i);
		if (in_floats) {
			size = in_floats < LANES ? in_floats : LANES;
			floats(m, size)->table_exp(m, size, out, table, start, y);
		} else if (m->floats.lanes) {
			floats(m, LANES)->lone_table_exp(m, out, table, y);
		} else if (!m->ifma) {
			pycro_gmp_table_exp(m, out, table, y);
		} else if (size == 1) {
			size = count - i; // they share one pass over the table
			WITH_IFMA(pycro_lone_table_exp(m, size, out, table, y));
		} else {
			WITH_IFMA(pycro_lanes_table_exp(m, size, out, table, y));
		}
	}
}

void pycro_split(size_t count, word *dst, size_t dst_step, size_t digits, const word *src, size_t limbs, size_t skip_bytes) {
	for (size_t i = 0; i < count; i++)
		WITH_IFMA(pycro_ifma_split(dst + i * dst_step, digits, src + i * limbs, limbs, skip_bytes));
}

void pycro_join(size_t count, word *dst, size_t limbs, const word *src, size_t digits) {
	for (size_t i = 0; i < count; i++)
		WITH_IFMA(pycro_ifma_join(dst + i * limbs, limbs, src + i * digits, digits));
}
