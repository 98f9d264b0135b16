package garble

// kernel does a batch of one or more gates. Its tables are the generator halves
// of all gates, and then their evaluator halves.
type kernel interface {
	setKey(Key)
	garble(out, a, b, tables []Label, tweak uint64, offset *Label)
	evaluate(out, a, b, tables []Label, tweak uint64)
}

// Backend is a way to run AES. All give the same bytes.
type Backend struct {
	Name      string
	newKernel func() kernel
}

// allBackends returns those that this processor can run, the fastest first.
func allBackends() []Backend {
	return append(nativeBackends(), Backend{"portable", func() kernel { return new(portable) }})
}

// Fastest returns the first of allBackends.
func Fastest() Backend { return allBackends()[0] }
