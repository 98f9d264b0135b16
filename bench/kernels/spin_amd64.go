//go:build cgo && linux

package kernels

/*
// These run the instructions of so many digit products, and nothing else.

static void spin_avx2(long products) {
	__asm__ volatile(
		"vzeroall\n"
		"1:\n"
		".irp sum, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11\n"
		"vfmadd231pd %%ymm15, %%ymm14, %%ymm\\sum\n"
		"vaddpd %%ymm15, %%ymm14, %%ymm12\n"
		".endr\n"
		"sub $6, %0\n"
		"jg 1b\n"
		"vzeroupper"
		: "+r"(products)
		:
		: "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7",
		"xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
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

func spinAVX2(products int) { C.spin_avx2(C.long(products)) }
func spinGMP(products int)  { C.spin_gmp(C.long(products)) }
