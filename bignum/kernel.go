package bignum

import "fmt"

// Kernel names an implementation of the arithmetic. All give the same results.
type Kernel string

const (
	// Auto is the fastest kernel that this CPU and this build have.
	Auto Kernel = "auto"
	// IFMA computes eight numbers at once with AVX-512 IFMA instructions. It
	// leaves a short modulus to GMP.
	IFMA Kernel = "ifma"
	// AVX512 computes eight numbers at once with AVX-512F, for CPUs without IFMA.
	// It leaves four or fewer to AVX2.
	AVX512 Kernel = "avx512"
	// AVX2 computes four numbers at once with AVX2 and FMA instructions. It leaves
	// to GMP what is faster there: a lone number, or a short modulus.
	AVX2 Kernel = "avx2"
	// GMP uses the side-channel-silent functions of the GNU MP library.
	GMP Kernel = "gmp"
	// Go uses math/big. It needs no cgo, and it is not constant-time.
	Go Kernel = "go"
)

// Resolve returns the kernel that k stands for, never Auto, or says why k
// cannot run here. The empty name means Auto.
func Resolve(k Kernel) (Kernel, error) {
	switch k {
	case Auto, "":
		for _, candidate := range []Kernel{IFMA, AVX512, AVX2, GMP} {
			if unavailable(candidate) == nil {
				return candidate, nil
			}
		}
		return Go, nil
	case IFMA, AVX512, AVX2, GMP:
		if err := unavailable(k); err != nil {
			return "", fmt.Errorf("kernel %q is not available: %w", k, err)
		}
		return k, nil
	case Go:
		return Go, nil
	}
	return "", fmt.Errorf("unknown kernel %q: choose auto, ifma, avx512, avx2, gmp or go", k)
}

// ConstantTime reports whether k runs here and keeps secrets out of its timing.
// Programs should warn their users when it does not.
func (k Kernel) ConstantTime() bool {
	resolved, err := Resolve(k)
	return err == nil && resolved != Go
}
