// The kernel of portable.go, on the AES instructions of arm64. Two gates at a time
// keep enough blocks in flight. The last of an odd number is done twice, with the
// same result.

#include "textflag.h"

#define KEYS R0
#define OUT R1
#define IN_A R2
#define IN_B R3
#define GENERATOR R4 // the generator halves of the tables
#define EVALUATOR R5 // the evaluator halves
#define SIZE R6      // the bytes in each of the five arrays above
#define AT R7        // the offset of the first gate in them
#define AT_2 R8      // and of the second
#define TWEAK R9     // that of the gate at offset 0
#define SPARE R10

// V21 to V31 hold the round keys.
#define OFFSET V20

#define XOR(from, to) VEOR from.B16, to.B16, to.B16
#define LOAD(array, at, to) ADD at, array, SPARE; VLD1 (SPARE), [to.B16]
#define STORE(from, array, at) ADD at, array, SPARE; VST1 [from.B16], (SPARE)

// With all columns alike, shifting the rows changes nothing.
TEXT ·substitute(SB), NOSPLIT, $0-12
	MOVWU word+0(FP), R0
	VDUP  R0, V0.S4
	XOR(V1, V1)
	AESE  V1.B16, V0.B16
	VMOV  V0.S[0], R0
	MOVW  R0, ret+8(FP)
	RET

// The arguments are loaded by each function, where go vet can check them.
#define BEGIN \
	VLD1.P 64(KEYS), [V21.B16, V22.B16, V23.B16, V24.B16]; \
	VLD1.P 64(KEYS), [V25.B16, V26.B16, V27.B16, V28.B16]; \
	VLD1   (KEYS), [V29.B16, V30.B16, V31.B16]; \
	LSL    $4, SIZE; \
	ADD    SIZE, GENERATOR, EVALUATOR; \
	MOVD   ZR, AT

// LOAD_INPUTS puts the first gate's inputs in V0 and V1, and the second's in V2 and V3.
#define LOAD_INPUTS \
	ADD  $16, AT, AT_2; \
	CMP  SIZE, AT_2; \
	CSEL EQ, AT, AT_2, AT_2; \
	LOAD(IN_A, AT, V0); LOAD(IN_B, AT, V1); LOAD(IN_A, AT_2, V2); LOAD(IN_B, AT_2, V3)

// LOAD_TWEAKS puts the tweaks of V0 to V3 in V16 to V19.
#define LOAD_TWEAKS \
	ADD AT>>3, TWEAK, SPARE; FMOVD SPARE, F16; ADD $1, SPARE; FMOVD SPARE, F17; \
	ADD AT_2>>3, TWEAK, SPARE; FMOVD SPARE, F18; ADD $1, SPARE; FMOVD SPARE, F19

// Processors fuse AESE with an AESMC that follows at once.
#define ROUND(key, state) AESE key.B16, state.B16; AESMC state.B16, state.B16
#define LAST_ROUND(key, state) AESE key.B16, state.B16; XOR(V31, state)

#define ON_4(op, key) op(key, V0); op(key, V1); op(key, V2); op(key, V3)
#define ON_8(op, key) ON_4(op, key); op(key, V4); op(key, V5); op(key, V6); op(key, V7)

#define ENCRYPT(ON) \
	ON(ROUND, V21); ON(ROUND, V22); ON(ROUND, V23); ON(ROUND, V24); ON(ROUND, V25); \
	ON(ROUND, V26); ON(ROUND, V27); ON(ROUND, V28); ON(ROUND, V29); ON(LAST_ROUND, V30)

// BETWEEN saves the result of the hash's inner cipher, and starts the outer.
#define BETWEEN(state, tweak, saved) VMOV state.B16, saved.B16; XOR(tweak, state)

// SPREAD fills a register with its lowest bit.
#define SPREAD(from, to) VSHL $7, from.B16, to.B16; VDUP to.B[0], to.B16; VCMTST to.B16, to.B16, to.B16

// LOAD_MASKS puts a gate's first input in V8, and fills V9 and V10 with the low
// bits of its inputs.
#define LOAD_MASKS(at) LOAD(IN_A, at, V8); LOAD(IN_B, at, V10); SPREAD(V8, V9); SPREAD(V10, V10)

// COMBINE leaves the output in hashA. It takes the generator half, and the
// evaluator half plus the first input.
#define COMBINE(hashA, hashB, generator, evaluator) \
	VAND V9.B16, generator.B16, generator.B16; \
	VAND V10.B16, evaluator.B16, evaluator.B16; \
	XOR(generator, hashA); \
	XOR(evaluator, hashB); \
	XOR(hashB, hashA)

// GARBLE takes the hashes of both labels of both inputs, and stores the tables.
#define GARBLE(at, a0, b0, a1, b1) \
	LOAD_MASKS(at); \
	XOR(b0, b1); \
	XOR(b1, V8); \
	STORE(V8, EVALUATOR, at); \
	VAND V10.B16, OFFSET.B16, V8.B16; \
	XOR(a0, a1); \
	XOR(V8, a1); \
	STORE(a1, GENERATOR, at); \
	COMBINE(a0, b0, a1, b1)

#define EVALUATE(at, hashA, hashB) \
	LOAD_MASKS(at); \
	LOAD(GENERATOR, at, V4); \
	LOAD(EVALUATOR, at, V5); \
	XOR(V8, V5); \
	COMBINE(hashA, hashB, V4, V5)

// NEXT_GATES stores the outputs, which come last since they may overwrite the inputs.
#define NEXT_GATES(label) STORE(V0, OUT, AT); STORE(V2, OUT, AT_2); ADD $32, AT; CMP SIZE, AT; BLT label

TEXT ·garbleARMv8(SB), NOSPLIT, $0-64
	MOVD keys+0(FP), KEYS
	MOVD out+8(FP), OUT
	MOVD a+16(FP), IN_A
	MOVD b+24(FP), IN_B
	MOVD tables+32(FP), GENERATOR
	MOVD count+40(FP), SIZE
	MOVD tweak+48(FP), TWEAK
	MOVD offset+56(FP), SPARE
	VLD1 (SPARE), [OFFSET.B16]
	BEGIN

gates:
	LOAD_INPUTS
	VEOR OFFSET.B16, V0.B16, V4.B16; VEOR OFFSET.B16, V1.B16, V5.B16
	VEOR OFFSET.B16, V2.B16, V6.B16; VEOR OFFSET.B16, V3.B16, V7.B16
	ENCRYPT(ON_8)
	LOAD_TWEAKS
	BETWEEN(V0, V16, V8); BETWEEN(V1, V17, V9); BETWEEN(V2, V18, V10); BETWEEN(V3, V19, V11)
	BETWEEN(V4, V16, V12); BETWEEN(V5, V17, V13); BETWEEN(V6, V18, V14); BETWEEN(V7, V19, V15)
	ENCRYPT(ON_8)
	XOR(V8, V0); XOR(V9, V1); XOR(V10, V2); XOR(V11, V3)
	XOR(V12, V4); XOR(V13, V5); XOR(V14, V6); XOR(V15, V7)
	GARBLE(AT, V0, V1, V4, V5)
	GARBLE(AT_2, V2, V3, V6, V7)
	NEXT_GATES(gates)
	RET

TEXT ·evaluateARMv8(SB), NOSPLIT, $0-56
	MOVD keys+0(FP), KEYS
	MOVD out+8(FP), OUT
	MOVD a+16(FP), IN_A
	MOVD b+24(FP), IN_B
	MOVD tables+32(FP), GENERATOR
	MOVD count+40(FP), SIZE
	MOVD tweak+48(FP), TWEAK
	BEGIN

gates:
	LOAD_INPUTS
	ENCRYPT(ON_4)
	LOAD_TWEAKS
	BETWEEN(V0, V16, V4); BETWEEN(V1, V17, V5); BETWEEN(V2, V18, V6); BETWEEN(V3, V19, V7)
	ENCRYPT(ON_4)
	XOR(V4, V0); XOR(V5, V1); XOR(V6, V2); XOR(V7, V3)
	EVALUATE(AT, V0, V1)
	EVALUATE(AT_2, V2, V3)
	NEXT_GATES(gates)
	RET
