// The kernel of portable.go, on AES-NI. Two gates at a time keep enough blocks
// in flight. The last of an odd number is done twice, with the same result.

#include "textflag.h"
#include "kernel_amd64.h"

#define KEY X8
#define OFFSET X15
#define TWEAK BX
#define AT_2 R12    // the second gate's AT
#define TWEAK_2 R13 // and its TWEAK

// NEXT_KEY derives a round key from the one before it, in X0 (FIPS 197, 5.2).
#define NEXT_KEY(constant, at) \
	AESKEYGENASSIST $constant, X0, X1; \
	PSHUFD $0xff, X1, X1; \
	MOVO   X0, X2; \
	PSLLO  $4, X2; \
	PXOR   X2, X0; \
	MOVO   X0, X2; \
	PSLLO  $8, X2; \
	PXOR   X2, X0; \
	PXOR   X1, X0; \
	MOVOU  X0, at(KEYS)

TEXT ·expandKey(SB), NOSPLIT, $0-16
	MOVQ  keys+0(FP), KEYS
	MOVQ  key+8(FP), BX
	MOVOU (BX), X0
	MOVOU X0, (KEYS)
	NEXT_KEY(0x01, 16)
	NEXT_KEY(0x02, 32)
	NEXT_KEY(0x04, 48)
	NEXT_KEY(0x08, 64)
	NEXT_KEY(0x10, 80)
	NEXT_KEY(0x20, 96)
	NEXT_KEY(0x40, 112)
	NEXT_KEY(0x80, 128)
	NEXT_KEY(0x1b, 144)
	NEXT_KEY(0x36, 160)
	RET

#define FIND_SECOND_GATE \
	LEAQ    16(AT), AT_2; \
	LEAQ    2(TWEAK), TWEAK_2; \
	CMPQ    AT_2, SIZE; \
	CMOVQEQ AT, AT_2; \
	CMOVQEQ TWEAK, TWEAK_2

#define NEXT_GATES(label) ADDQ $4, TWEAK; ADDQ $32, AT; CMPQ AT, SIZE; JLT label

// LOAD_INPUTS puts the first gate's inputs in X0 and X1, and the second's in X2 and X3.
#define LOAD_INPUTS \
	MOVOU (IN_A)(AT*1), X0; MOVOU (IN_B)(AT*1), X1; MOVOU (IN_A)(AT_2*1), X2; MOVOU (IN_B)(AT_2*1), X3

// LOAD_TWEAKS puts the tweaks of X0 to X3 in X9 to X12.
#define LOAD_TWEAKS \
	MOVQ TWEAK, X9; LEAQ 1(TWEAK), CX; MOVQ CX, X10; MOVQ TWEAK_2, X11; LEAQ 1(TWEAK_2), CX; MOVQ CX, X12

#define ON_4(op, at) MOVOU at(KEYS), KEY; op KEY, X0; op KEY, X1; op KEY, X2; op KEY, X3
#define ON_8(op, at) ON_4(op, at); op KEY, X4; op KEY, X5; op KEY, X6; op KEY, X7

#define ENCRYPT(ON) \
	ON(PXOR, 0); ON(AESENC, 16); ON(AESENC, 32); ON(AESENC, 48); ON(AESENC, 64); ON(AESENC, 80); \
	ON(AESENC, 96); ON(AESENC, 112); ON(AESENC, 128); ON(AESENC, 144); ON(AESENCLAST, 160)

// BETWEEN saves the result of the hash's inner cipher, and starts the outer.
// AFTER adds what was saved.
#define BETWEEN(state, tweak, saved) MOVOU state, saved; PXOR tweak, state
#define AFTER(state, saved) MOVOU saved, KEY; PXOR KEY, state

// LOAD_MASKS puts a gate's first input in X9, and fills X10 and X11 with the low
// bits of its inputs.
#define LOAD_MASKS(at) \
	MOVOU  (IN_A)(at*1), X9; \
	MOVOU  (IN_B)(at*1), X11; \
	PSHUFD $0, X9, X10; \
	PSHUFD $0, X11, X11; \
	PSLLL  $31, X10; \
	PSLLL  $31, X11; \
	PSRAL  $31, X10; \
	PSRAL  $31, X11

// COMBINE leaves the output in hashA. It takes the generator half, and the
// evaluator half plus the first input.
#define COMBINE(hashA, hashB, generator, evaluator) \
	PAND X10, generator; \
	PAND X11, evaluator; \
	PXOR generator, hashA; \
	PXOR evaluator, hashB; \
	PXOR hashB, hashA

// GARBLE takes the hashes of both labels of both inputs, and stores the tables.
#define GARBLE(at, a0, b0, a1, b1) \
	LOAD_MASKS(at); \
	PXOR  b0, b1; \
	PXOR  b1, X9; \
	MOVOU X9, (EVALUATOR)(at*1); \
	MOVO  OFFSET, X9; \
	PAND  X11, X9; \
	PXOR  a0, a1; \
	PXOR  X9, a1; \
	MOVOU a1, (GENERATOR)(at*1); \
	COMBINE(a0, b0, a1, b1)

#define EVALUATE(at, hashA, hashB) \
	LOAD_MASKS(at); \
	MOVOU (GENERATOR)(at*1), X4; \
	MOVOU (EVALUATOR)(at*1), X5; \
	PXOR  X9, X5; \
	COMBINE(hashA, hashB, X4, X5)

// STORE_OUTPUTS comes last, since they may overwrite the inputs.
#define STORE_OUTPUTS MOVOU X0, (OUT)(AT*1); MOVOU X2, (OUT)(AT_2*1)

TEXT ·garbleAESNI(SB), NOSPLIT, $128-64
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ  offset+56(FP), CX
	MOVOU (CX), OFFSET
	MOVQ  tweak+48(FP), TWEAK
	FIND_HALVES

gates:
	FIND_SECOND_GATE
	LOAD_INPUTS
	MOVO X0, X4; MOVO X1, X5; MOVO X2, X6; MOVO X3, X7
	PXOR OFFSET, X4; PXOR OFFSET, X5; PXOR OFFSET, X6; PXOR OFFSET, X7
	ENCRYPT(ON_8)
	LOAD_TWEAKS
	BETWEEN(X0, X9, 0(SP)); BETWEEN(X1, X10, 16(SP)); BETWEEN(X2, X11, 32(SP)); BETWEEN(X3, X12, 48(SP))
	BETWEEN(X4, X9, 64(SP)); BETWEEN(X5, X10, 80(SP)); BETWEEN(X6, X11, 96(SP)); BETWEEN(X7, X12, 112(SP))
	ENCRYPT(ON_8)
	AFTER(X0, 0(SP)); AFTER(X1, 16(SP)); AFTER(X2, 32(SP)); AFTER(X3, 48(SP))
	AFTER(X4, 64(SP)); AFTER(X5, 80(SP)); AFTER(X6, 96(SP)); AFTER(X7, 112(SP))
	GARBLE(AT, X0, X1, X4, X5)
	GARBLE(AT_2, X2, X3, X6, X7)
	STORE_OUTPUTS
	NEXT_GATES(gates)
	RET

TEXT ·evaluateAESNI(SB), NOSPLIT, $0-56
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ tweak+48(FP), TWEAK
	FIND_HALVES

gates:
	FIND_SECOND_GATE
	LOAD_INPUTS
	ENCRYPT(ON_4)
	LOAD_TWEAKS
	BETWEEN(X0, X9, X4); BETWEEN(X1, X10, X5); BETWEEN(X2, X11, X6); BETWEEN(X3, X12, X7)
	ENCRYPT(ON_4)
	PXOR X4, X0; PXOR X5, X1; PXOR X6, X2; PXOR X7, X3
	EVALUATE(AT, X0, X1)
	EVALUATE(AT_2, X2, X3)
	STORE_OUTPUTS
	NEXT_GATES(gates)
	RET

#define ROUND_OF_8 \
	AESENC KEY, X0; AESENC KEY, X1; AESENC KEY, X2; AESENC KEY, X3; \
	AESENC KEY, X4; AESENC KEY, X5; AESENC KEY, X6; AESENC KEY, X7

TEXT ·spinAESNI(SB), NOSPLIT, $0-8
	MOVQ times+0(FP), CX

again:
	ROUND_OF_8; ROUND_OF_8; ROUND_OF_8; ROUND_OF_8; ROUND_OF_8
	ROUND_OF_8; ROUND_OF_8; ROUND_OF_8; ROUND_OF_8; ROUND_OF_8
	DECQ CX
	JGT  again
	RET
