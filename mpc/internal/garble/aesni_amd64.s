// The kernel of portable.go, on AES-NI.

#include "textflag.h"
#include "kernel_amd64.h"

#define KEY X10
#define TWEAK_A X11
#define TWEAK_B X12
#define OFFSET X13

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

// LOAD_GATE loads a gate's inputs into X0 and X1, and takes its tweaks from BX.
#define LOAD_GATE \
	MOVOU (IN_A)(AT*1), X0; \
	MOVOU (IN_B)(AT*1), X1; \
	MOVQ  BX, TWEAK_A; \
	INCQ  BX; \
	MOVQ  BX, TWEAK_B; \
	INCQ  BX

// SPREAD_LOW_BIT fills a register with its lowest bit.
#define SPREAD_LOW_BIT(x) PSHUFD $0, x, x; PSLLL $31, x; PSRAL $31, x

#define ON_2(op, at) MOVOU at(KEYS), KEY; op KEY, X2; op KEY, X3
#define ON_4(op, at) ON_2(op, at); op KEY, X4; op KEY, X5

#define ENCRYPT(ON) \
	ON(PXOR, 0); ON(AESENC, 16); ON(AESENC, 32); ON(AESENC, 48); ON(AESENC, 64); ON(AESENC, 80); \
	ON(AESENC, 96); ON(AESENC, 112); ON(AESENC, 128); ON(AESENC, 144); ON(AESENCLAST, 160)

// BETWEEN saves the result of the hash's inner cipher, and starts the outer.
#define BETWEEN(state, tweak, saved) MOVO state, saved; PXOR tweak, state

// COMBINE stores the output, given the inputs in X0 and X1 with their low bits
// spread, their hashes in X2 and X3, the generator half in X4, and the evaluator
// half plus the first input in X5.
#define COMBINE \
	PAND  X0, X4; \
	PAND  X1, X5; \
	PXOR  X4, X2; \
	PXOR  X5, X3; \
	PXOR  X3, X2; \
	MOVOU X2, (OUT)(AT*1)

TEXT ·garbleAESNI(SB), NOSPLIT, $0-64
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ  offset+56(FP), BX
	MOVOU (BX), OFFSET
	MOVQ  tweak+48(FP), BX
	FIND_HALVES

gate:
	LOAD_GATE
	MOVO X0, X2
	MOVO X1, X3
	MOVO X0, X4
	MOVO X1, X5
	PXOR OFFSET, X4
	PXOR OFFSET, X5
	ENCRYPT(ON_4)
	BETWEEN(X2, TWEAK_A, X6)
	BETWEEN(X3, TWEAK_B, X7)
	BETWEEN(X4, TWEAK_A, X8)
	BETWEEN(X5, TWEAK_B, X9)
	ENCRYPT(ON_4)
	PXOR X6, X2 // a0
	PXOR X7, X3 // b0
	PXOR X8, X4 // a1
	PXOR X9, X5 // b1

	PXOR  X3, X5
	MOVO  X0, X6
	PXOR  X5, X6
	MOVOU X6, (EVALUATOR)(AT*1)
	SPREAD_LOW_BIT(X0)
	SPREAD_LOW_BIT(X1)
	MOVO  OFFSET, X7
	PAND  X1, X7
	PXOR  X2, X4
	PXOR  X7, X4
	MOVOU X4, (GENERATOR)(AT*1)
	COMBINE
	ADDQ  $16, AT
	CMPQ  AT, SIZE
	JLT   gate
	RET

TEXT ·evaluateAESNI(SB), NOSPLIT, $0-56
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ tweak+48(FP), BX
	FIND_HALVES

gate:
	LOAD_GATE
	MOVO X0, X2
	MOVO X1, X3
	ENCRYPT(ON_2)
	BETWEEN(X2, TWEAK_A, X6)
	BETWEEN(X3, TWEAK_B, X7)
	ENCRYPT(ON_2)
	PXOR X6, X2
	PXOR X7, X3

	MOVOU (GENERATOR)(AT*1), X4
	MOVOU (EVALUATOR)(AT*1), X5
	PXOR  X0, X5
	SPREAD_LOW_BIT(X0)
	SPREAD_LOW_BIT(X1)
	COMBINE
	ADDQ  $16, AT
	CMPQ  AT, SIZE
	JLT   gate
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
