// Package loopback gives tests addresses to write into a config before anything listens on them.
package loopback

import (
	"fmt"
	"math/rand/v2"
	"net"
	"testing"
)

// FreeAddresses returns n distinct addresses. Each call draws a host of its own,
// so that no other test takes them before they are bound.
func FreeAddresses(tb testing.TB, n int) (addresses []string) {
	tb.Helper()
	host := fmt.Sprintf("127.253.%d.%d:0", rand.N(256), 1+rand.N(254))
	for range n {
		listener, err := net.Listen("tcp", host)
		if err != nil {
			tb.Fatal(err)
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

// FreeAddress returns one such address.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	return FreeAddresses(tb, 1)[0]
}
