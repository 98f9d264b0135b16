// The kernel of portable.go, with one gate in each 128-bit lane.

#include "textflag.h"
#include "kernel_amd64.h"

// Z16 to Z26 hold the round keys.
#define FIRST_KEY Z16
#define LAST_KEY Z26
#define OFFSET Z27
#define TWEAK_A Z28 // with the first round key added, as TWEAK_B
#define TWEAK_B Z29
#define TWEAKS Z30
#define STEP Z31
#define LOW_BITS Z15

// The tweaks of four gates' first inputs, less that of the first gate.
DATA tweaks<>+16(SB)/8, $2
DATA tweaks<>+32(SB)/8, $4
DATA tweaks<>+48(SB)/8, $6
GLOBL tweaks<>(SB), RODATA|NOPTR, $64

// LOW_WORDS puts a general register in the low half of every lane.
#define LOW_WORDS(from, to) \
	VMOVQ      from, X0; \
	VSHUFI64X2 $0, Z0, Z0, to

// SET_UP takes the first tweak in BX, and leaves 1 in every lane of Z14.
#define SET_UP \
	FIND_HALVES; \
	VBROADCASTI32X4 0(KEYS), Z16; \
	VBROADCASTI32X4 16(KEYS), Z17; \
	VBROADCASTI32X4 32(KEYS), Z18; \
	VBROADCASTI32X4 48(KEYS), Z19; \
	VBROADCASTI32X4 64(KEYS), Z20; \
	VBROADCASTI32X4 80(KEYS), Z21; \
	VBROADCASTI32X4 96(KEYS), Z22; \
	VBROADCASTI32X4 112(KEYS), Z23; \
	VBROADCASTI32X4 128(KEYS), Z24; \
	VBROADCASTI32X4 144(KEYS), Z25; \
	VBROADCASTI32X4 160(KEYS), Z26; \
	LOW_WORDS(BX, TWEAKS); \
	VPADDQ tweaks<>(SB), TWEAKS, TWEAKS; \
	MOVL   $8, BX; \
	LOW_WORDS(BX, STEP); \
	VPSRLQ $3, STEP, Z14; \
	VPSHUFD $0, Z14, LOW_BITS

// LOAD_GATES loads the inputs of up to four gates into Z0 and Z1. K1 selects
// the gates that exist, and K2 and K3 those whose inputs have their low bit set.
#define LOAD_GATES \
	MOVQ      SIZE, CX; \
	SUBQ      AT, CX; \
	MOVL      $64, BX; \
	CMPQ      CX, BX; \
	CMOVQGT   BX, CX; \
	SHRL      $3, CX; \
	MOVL      $1, BX; \
	SHLL      CX, BX; \
	DECL      BX; \
	KMOVW     BX, K1; \
	VMOVDQU64.Z (IN_A)(AT*1), K1, Z0; \
	VMOVDQU64.Z (IN_B)(AT*1), K1, Z1; \
	VPSHUFD   $0, Z0, Z2; \
	VPSHUFD   $0, Z1, Z3; \
	VPTESTMD  LOW_BITS, Z2, K2; \
	VPTESTMD  LOW_BITS, Z3, K3; \
	VPXORQ    FIRST_KEY, TWEAKS, TWEAK_A; \
	VPXORQ    Z14, TWEAK_A, TWEAK_B; \
	VPADDQ    STEP, TWEAKS, TWEAKS

#define NINE_ROUNDS(ROUND) \
	ROUND(Z17); ROUND(Z18); ROUND(Z19); ROUND(Z20); ROUND(Z21); ROUND(Z22); ROUND(Z23); ROUND(Z24); ROUND(Z25)

#define ROUND_OF_2(key) VAESENC key, Z2, Z2; VAESENC key, Z3, Z3
#define ROUND_OF_4(key) ROUND_OF_2(key); VAESENC key, Z4, Z4; VAESENC key, Z5, Z5

// BETWEEN ends the hash's inner cipher and starts the outer. The inner result
// goes into the outer's last round key, which adds it for nothing.
#define BETWEEN(state, tweak, lastKey) \
	VAESENCLAST LAST_KEY, state, state; \
	VPXORQ      LAST_KEY, state, lastKey; \
	VPXORQ      tweak, state, state

TEXT ·garbleVAES(SB), NOSPLIT, $0-64
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ offset+56(FP), BX
	VBROADCASTI32X4 (BX), OFFSET
	MOVQ tweak+48(FP), BX
	SET_UP

gates:
	LOAD_GATES
	VPXORQ FIRST_KEY, Z0, Z2
	VPXORQ FIRST_KEY, Z1, Z3
	VPXORQ OFFSET, Z2, Z4
	VPXORQ OFFSET, Z3, Z5
	NINE_ROUNDS(ROUND_OF_4)
	BETWEEN(Z2, TWEAK_A, Z6)
	BETWEEN(Z3, TWEAK_B, Z7)
	BETWEEN(Z4, TWEAK_A, Z8)
	BETWEEN(Z5, TWEAK_B, Z9)
	NINE_ROUNDS(ROUND_OF_4)
	VAESENCLAST Z6, Z2, Z2 // a0
	VAESENCLAST Z7, Z3, Z3 // b0
	VAESENCLAST Z8, Z4, Z4 // a1
	VAESENCLAST Z9, Z5, Z5 // b1

	VPXORQ     Z2, Z4, Z4
	VPXORD     OFFSET, Z4, K3, Z4 // the generator half
	VPTERNLOGQ $0x96, Z3, Z5, Z0  // the evaluator half
	VPXORD     Z4, Z2, K2, Z2
	VMOVDQA32  Z5, K3, Z3
	VPXORQ     Z3, Z2, Z2
	VMOVDQU64  Z4, K1, (GENERATOR)(AT*1)
	VMOVDQU64  Z0, K1, (EVALUATOR)(AT*1)
	VMOVDQU64  Z2, K1, (OUT)(AT*1)
	ADDQ       $64, AT
	CMPQ       AT, SIZE
	JLT        gates
	VZEROUPPER
	RET

TEXT ·evaluateVAES(SB), NOSPLIT, $0-56
	MOVQ keys+0(FP), KEYS
	MOVQ out+8(FP), OUT
	MOVQ a+16(FP), IN_A
	MOVQ b+24(FP), IN_B
	MOVQ tables+32(FP), GENERATOR
	MOVQ count+40(FP), SIZE
	MOVQ tweak+48(FP), BX
	SET_UP

gates:
	LOAD_GATES
	VPXORQ FIRST_KEY, Z0, Z2
	VPXORQ FIRST_KEY, Z1, Z3
	NINE_ROUNDS(ROUND_OF_2)
	BETWEEN(Z2, TWEAK_A, Z6)
	BETWEEN(Z3, TWEAK_B, Z7)
	NINE_ROUNDS(ROUND_OF_2)
	VAESENCLAST Z6, Z2, Z2
	VAESENCLAST Z7, Z3, Z3

	VMOVDQU64.Z (GENERATOR)(AT*1), K1, Z4
	VMOVDQU64.Z (EVALUATOR)(AT*1), K1, Z5
	VPXORD      Z4, Z2, K2, Z2
	VPTERNLOGD  $0x96, Z0, Z5, K3, Z3
	VPXORQ      Z3, Z2, Z2
	VMOVDQU64   Z2, K1, (OUT)(AT*1)
	ADDQ        $64, AT
	CMPQ        AT, SIZE
	JLT         gates
	VZEROUPPER
	RET

#define ROUND_OF_8(key) \
	ROUND_OF_4(key); VAESENC key, Z6, Z6; VAESENC key, Z7, Z7; VAESENC key, Z8, Z8; VAESENC key, Z9, Z9

TEXT ·spinVAES(SB), NOSPLIT, $0-8
	MOVQ times+0(FP), CX

again:
	NINE_ROUNDS(ROUND_OF_8)
	ROUND_OF_8(LAST_KEY)
	DECQ CX
	JGT  again
	VZEROUPPER
	RET
