//go:build !amd64

package garble

func nativeBackends() []Backend { return nil }
