// Package native binds the C kernels: Montgomery arithmetic on GMP's limb
// functions, on floating-point vectors and on AVX-512 IFMA. A call takes a whole
// batch in memory that Go owns; C allocates nothing and keeps nothing. native.h
// gives the formats.
//
// Without cgo, and on processors other than amd64 and arm64, the package is empty.
package native
