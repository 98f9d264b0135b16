// Package bignum does modular arithmetic on batches of large numbers.
//
// A [Modulus] makes a [Vec], a batch of residues, from integers, from bytes or
// at random. Operations work element by element and return a new Vec. Numbers
// stay in the kernel's own form until they are read out, so convert at the
// edges of a computation only, and pass many elements at once: the fastest
// kernels compute four or eight for the price of two or three.
//
// A [Table] speeds up powers of a fixed base, and a [Pool] computes random
// values ahead of need. [NewSquare] gives the modulus N² of Paillier's scheme.
//
// # What may leak
//
// With a [Kernel] that reports ConstantTime, running time and memory addresses
// depend on lengths, on the size of the modulus and on the stated size of
// [Exponents], and not on the values of elements, exponents or choices. A
// method that is an exception says so. A big.Int always gives away its length,
// and preparing a Modulus uses math/big on it, once.
//
// # Cores
//
// Large batches spread over GOMAXPROCS cores, and no more than that many heavy
// operations run at a time in a process. Every value in this package is safe
// for concurrent use.
//
// Data from outside is checked and yields errors. Mistakes of the calling code,
// such as mixing moduli or lengths, panic.
package bignum
