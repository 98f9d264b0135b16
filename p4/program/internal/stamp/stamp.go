// Package stamp records which sources the generated files were made from. It
// uses content hashes, since version control keeps no times.
package stamp

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"strings"
)

// Paths within the programs' folder.
const (
	Source       = "bmv2.p4"
	TofinoSource = "tofino.p4"
	P4Info       = "generated/bmv2.p4info.txtpb"
	JSON         = "generated/bmv2.json"
	TofinoP4Info = "generated/tofino.p4info.txtpb"
	File         = "generated/SHA256SUMS"
)

// Compute returns the hashes of the sources and the generated files, as
// sha256sum prints them.
func Compute(folder fs.FS) (string, error) {
	sources, err := fs.Glob(folder, "*.p4")
	if err != nil {
		return "", err
	}
	var sums strings.Builder
	for _, name := range append(sources, P4Info, JSON, TofinoP4Info) {
		data, err := fs.ReadFile(folder, name)
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(unixLines(data)), name)
	}
	return sums.String(), nil
}

// Changed returns the files that differ from the stamp.
func Changed(folder fs.FS) ([]string, error) {
	stamped, err := fs.ReadFile(folder, File)
	if err != nil {
		return nil, err
	}
	sums, err := Compute(folder)
	if err != nil {
		return nil, err
	}
	var changed []string
	for line := range strings.Lines(sums) {
		if !bytes.Contains(unixLines(stamped), []byte(line)) {
			changed = append(changed, strings.Fields(line)[1])
		}
	}
	return changed, nil
}

// unixLines undoes what a checkout on Windows may do.
func unixLines(data []byte) []byte { return bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")) }
