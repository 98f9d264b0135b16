//go:build cgo && (amd64 || arm64) && !windows

// Windowed exponentiation for any unit.
#include <string.h>

#include "unit.h"

static word window_at(const word *limbs, size_t bits, size_t at, size_t width) {
	size_t limb = at / 64, shift = at % 64;
	word value = limbs[limb] >> shift;
	if (shift + width > 64 && (limb + 1) * 64 < bits)
		value |= limbs[limb + 1] << (64 - shift);
	return value & (((word)1 << width) - 1);
}

void pycro_windows(word *index, size_t lanes, size_t count, struct exponents e, size_t at, size_t width) {
	for (size_t lane = 0; lane < lanes; lane++)
		index[lane] = window_at(skip(e.limbs, lane < count ? lane : 0).at, e.bits, at, width);
}

// Weighs building the table and scanning it against the multiplications that it
// saves. A multiplication counts 100, a squaring 75, and scanning an entry 2.
static size_t secret_window(size_t bits) {
	size_t best = 1, best_cost = (size_t)-1;
	for (size_t width = 1; width <= MAX_WINDOW; width++) {
		size_t entries = (size_t)1 << width, steps = (bits - 1) / width;
		size_t cost = 88 * (entries - 2) + steps * (75 * width + 100 + 2 * entries);
		if (cost < best_cost) {
			best = width;
			best_cost = cost;
		}
	}
	return best;
}

// Fixed windows: the same operations on the same addresses for every exponent.
static void secret_power(const struct unit *u, word *x, size_t count, struct exponents e, word *scratch) {
	size_t width = secret_window(e.bits), entries = (size_t)1 << width, words = u->words;
	word *factor = scratch, *table = scratch + words, index[LANES];

	memcpy(table, u->one, words * sizeof(word));
	memcpy(table + words, x, words * sizeof(word));
	for (size_t i = 2; i < entries; i += 2) {
		u->sqr(u, table + i * words, table + i / 2 * words);
		u->mul(u, table + (i + 1) * words, table + i * words, x);
	}

	size_t at = (e.bits - 1) / width * width;
	pycro_windows(index, u->lanes, count, e, at, width);
	u->pick(u, x, table, entries, index);
	while (at > 0) {
		at -= width;
		pycro_windows(index, u->lanes, count, e, at, width);
		if (u->sqr_and_pick) {
			u->sqr_and_pick(u, x, factor, table, width, index);
		} else {
			u->pick(u, factor, table, entries, index);
			for (size_t i = 0; i < width; i++)
				u->sqr(u, x, x);
		}
		u->mul(u, x, x, factor);
	}
}

// A sparse exponent, such as a power of two, does not repay a table.
static size_t public_window(struct exponents e) {
	size_t ones = 0, width = 1;
	for (size_t limb = 0; limb * 64 < e.bits; limb++)
		ones += __builtin_popcountl(e.limbs.at[limb]);
	for (size_t limit = 4; width <= MAX_WINDOW && ones > limit; limit *= 3)
		width++;
	return width;
}

// Sliding windows over a table of odd powers.
static void public_power(const struct unit *u, word *x, struct exponents e, word *scratch) {
	size_t width = public_window(e), words = u->words, size = words * sizeof(word);
	word *square = scratch, *table = scratch + words;

	memcpy(table, x, size);
	if (width > 1)
		u->sqr(u, square, x);
	for (size_t i = 1; i < (size_t)1 << (width - 1); i++)
		u->mul(u, table + i * words, table + (i - 1) * words, square);

	bool started = false;
	memcpy(x, u->one, size);
	for (size_t left = e.bits; left > 0;) {
		size_t take = 1;
		if (window_at(e.limbs.at, e.bits, left - 1, 1)) {
			take = width < left ? width : left;
			take -= __builtin_ctzl(window_at(e.limbs.at, e.bits, left - take, take));
		}
		left -= take;
		for (size_t i = 0; started && i < take; i++)
			u->sqr(u, x, x);
		word value = window_at(e.limbs.at, e.bits, left, take);
		if (value == 0)
			continue;
		if (started)
			u->mul(u, x, x, table + value / 2 * words);
		else
			memcpy(x, table + value / 2 * words, size);
		started = true;
	}
}

void pycro_power(const struct unit *u, word *x, size_t count, struct exponents e, word *scratch) {
	if (e.is_public)
		public_power(u, x, e, scratch);
	else
		secret_power(u, x, count, e, scratch);
}
