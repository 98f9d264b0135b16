//go:build !amd64 && !arm64

package garble

func nativeBackends() []Backend { return nil }
