package main

import (
	"os"
	"regexp"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// readInput reads a file, or for "-" standard input, and names it for messages.
func readInput(path string) (name string, data []byte, err error) {
	if path == "-" {
		const stdin = "standard input"
		data, err = textfile.ReadAll(stdin, os.Stdin)
		return stdin, data, err
	}
	data, err = textfile.Read(path)
	return path, data, err
}

func decodeFile[T any](path string, into *T) (*textfile.Doc, error) {
	name, data, err := readInput(path)
	if err != nil {
		return nil, err
	}
	return textfile.Decode(name, data, into)
}

// complaintForm matches a message that starts with a place, like "links[3].cost: ".
var complaintForm = regexp.MustCompile(`^([a-z_]+(?:\[\d+\]|\.[a-z_]+)*): (.*)$`)
