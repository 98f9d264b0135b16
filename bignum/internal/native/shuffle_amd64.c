//go:build cgo && (amd64 || arm64) && !windows

// Data movement for the IFMA kernels: transposition and table lookups.
#include "ifma.h"

INLINE void transpose(vec x[LANES]) {
	vec pairs[LANES], quads[LANES];
	UNROLLED for (int i = 0; i < LANES; i += 2) {
		pairs[i] = _mm512_unpacklo_epi64(x[i], x[i + 1]);
		pairs[i + 1] = _mm512_unpackhi_epi64(x[i], x[i + 1]);
	}
	UNROLLED for (int i = 0; i < 4; i++) {
		int at = i / 2 * 4 + i % 2;
		quads[at] = _mm512_shuffle_i64x2(pairs[at], pairs[at + 2], 0x88);
		quads[at + 2] = _mm512_shuffle_i64x2(pairs[at], pairs[at + 2], 0xdd);
	}
	UNROLLED for (int i = 0; i < 4; i++) {
		x[i] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0x88);
		x[i + 4] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0xdd);
	}
}

KERNEL void pycro_to_lanes(vec *r, struct operand x, size_t count, size_t digits) {
	if (x.step == 0) {
		for (size_t i = 0; i < digits; i++)
			r[i] = all(x.at[i]);
		return;
	}
	for (size_t at = 0; at < digits; at += LANES) {
		vec block[LANES];
		UNROLLED for (size_t lane = 0; lane < LANES; lane++)
			block[lane] = _mm512_maskz_loadu_epi64(first_lanes(digits - at), skip(x, lane < count ? lane : 0).at + at);
		transpose(block);
		UNROLLED for (size_t i = 0; i < LANES; i++)
			if (at + i < digits)
				r[at + i] = block[i];
	}
}

KERNEL void pycro_from_lanes(word *dst, const vec *x, size_t count, size_t digits) {
	for (size_t at = 0; at < digits; at += LANES) {
		vec block[LANES];
		UNROLLED for (size_t i = 0; i < LANES; i++)
			block[i] = at + i < digits ? x[at + i] : zero();
		transpose(block);
		UNROLLED for (size_t lane = 0; lane < LANES; lane++)
			if (lane < count)
				_mm512_mask_storeu_epi64(dst + lane * digits + at, first_lanes(digits - at), block[lane]);
	}
}

INLINE void pick_block(vec *r, const vec *table, size_t size, size_t entries, vec index, const int block) {
	vec picked[TILE], entry = zero();
	UNROLLED for (int i = 0; i < block; i++)
		picked[i] = zero();
	for (size_t e = 0; e < entries; e++, table += size, entry = add(entry, all(1))) {
		vec mask = _mm512_movm_epi64(_mm512_cmpeq_epi64_mask(index, entry));
		UNROLLED for (int i = 0; i < block; i++)
			picked[i] = choose(mask, table[i], picked[i]);
	}
	UNROLLED for (int i = 0; i < block; i++)
		r[i] = picked[i];
}

KERNEL void pycro_pick(vec *r, const vec *table, size_t size, size_t entries, vec index) {
	size_t at = 0;
	for (; at + TILE <= size; at += TILE)
		pick_block(r + at, table + at, size, entries, index, TILE);
	for (; at + 3 <= size; at += 3)
		pick_block(r + at, table + at, size, entries, index, 3);
	for (; at < size; at++)
		pick_block(r + at, table + at, size, entries, index, 1);
}

KERNEL void pycro_pick_in_lanes(const struct unit *u, word *r, const word *table, size_t entries, const word *index) {
	pycro_pick((vec *)r, (const vec *)table, u->words / LANES, entries, _mm512_loadu_si512(index));
}

// One permutation picks among 16 entries within registers, by the low four bits.
KERNEL void pycro_pick_from_row(vec *r, const word *row, size_t digits, vec index) {
	_Static_assert(TABLE_WINDOW == 6, "a row is four groups of 16 entries");
	vec bit4 = bit_mask(index, 4), bit5 = bit_mask(index, 5);
	for (size_t i = 0; i < digits; i++, row += 1 << TABLE_WINDOW) {
		vec group[4];
		UNROLLED for (int g = 0; g < 4; g++)
			group[g] = _mm512_permutex2var_epi64(
				_mm512_loadu_si512(row + 16 * g), index, _mm512_loadu_si512(row + 16 * g + LANES));
		r[i] = choose(bit5, choose(bit4, group[3], group[2]), choose(bit4, group[1], group[0]));
	}
}
