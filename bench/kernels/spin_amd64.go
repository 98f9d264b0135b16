//go:build cgo && linux

package kernels

/*
// These run the instructions of so many digit products, and nothing else.

// Repeats half a product's instructions on twelve sums, which hide their latency.
#define SPIN_VECTORS(half_product) \
	__asm__ volatile( \
		"vzeroall\n" \
		"1:\n" \
		".irp sum, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11\n" \
		half_product "\n" \
		".endr\n" \
		"sub $6, %0\n" \
		"jg 1b\n" \
		"vzeroupper" \
		: "+r"(products) \
		: \
		: "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", \
		"xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15")

static void spin_ifma(long products) {
	SPIN_VECTORS("vpmadd52luq %%zmm15, %%zmm14, %%zmm\\sum");
}

static void spin_avx512(long products) {
	SPIN_VECTORS("vfmadd231pd %%zmm15, %%zmm14, %%zmm\\sum; vaddpd %%zmm15, %%zmm14, %%zmm12");
}

static void spin_avx2(long products) {
	SPIN_VECTORS("vfmadd231pd %%ymm15, %%ymm14, %%ymm\\sum; vaddpd %%ymm15, %%ymm14, %%ymm12");
}

static void spin_gmp(long products) {
	__asm__ volatile(
		"1:\n"
		".rept 8\n"
		"mov %0, %%rax\n"
		"mul %0\n"
		".endr\n"
		"sub $8, %0\n"
		"jg 1b"
		: "+r"(products)
		:
		: "cc", "rax", "rdx");
}
*/
import "C"

func spinIFMA(products int)   { C.spin_ifma(C.long(products)) }
func spinAVX512(products int) { C.spin_avx512(C.long(products)) }
func spinAVX2(products int)   { C.spin_avx2(C.long(products)) }
func spinGMP(products int)    { C.spin_gmp(C.long(products)) }
