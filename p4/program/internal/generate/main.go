// Command generate compiles both programs if the generated files are out of
// date. It runs in the programs' folder, and needs p4c-bm2-ss on PATH and the
// compiler of "make tofino".
package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/pycro-sdn/pycro/p4/program/internal/stamp"
)

func main() {
	log.SetFlags(0)
	force := flag.Bool("force", false, "compile even if nothing has changed")
	flag.Parse()
	if changed, err := stamp.Changed(os.DirFS(".")); err == nil && len(changed) == 0 && !*force {
		return
	}
	if err := generate(); err != nil {
		log.Fatal(err)
	}
}

func generate() error {
	scratch, err := os.MkdirTemp("", "pycro-p4c")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if err := compileBMv2(scratch); err != nil {
		return err
	}
	if err := compileTofino(scratch); err != nil {
		return err
	}
	sums, err := stamp.Compute(os.DirFS("."))
	if err != nil {
		return err
	}
	return os.WriteFile(stamp.File, []byte(sums), 0o644)
}

func compile(source, command string, args ...string) error {
	compiler := exec.Command(command, args...)
	compiler.Stdout, compiler.Stderr = os.Stdout, os.Stderr
	if err := compiler.Run(); err != nil {
		return fmt.Errorf("compile %s with p4c (https://github.com/p4lang/p4c): %w", source, err)
	}
	return nil
}

// compileTofino keeps only the P4Info, but runs the assembler too, so that a
// program which does not fit the chip gets no stamp.
func compileTofino(scratch string) error {
	if err := compile(stamp.TofinoSource, "make", "-C", "../..", "tofino", "TOFINO_FLAGS=", "TOFINO_OUT="+scratch); err != nil {
		return err
	}
	info, err := os.ReadFile(filepath.Join(scratch, "p4info.txt"))
	if err != nil {
		return err
	}
	return os.WriteFile(stamp.TofinoP4Info, info, 0o644)
}

func compileBMv2(scratch string) error {
	compiled := filepath.Join(scratch, "bmv2.json")
	// p4c calls every constant unused once it has folded it.
	if err := compile(stamp.Source, "p4c-bm2-ss", "--Werror", "--Wdisable=unused",
		"--p4runtime-files", stamp.P4Info, "-o", compiled, stamp.Source); err != nil {
		return err
	}

	data, err := os.ReadFile(compiled)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var program any
	if err := decoder.Decode(&program); err != nil {
		return err
	}
	dropSourceInfo(program)
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "\t")
	if err := encoder.Encode(program); err != nil {
		return err
	}
	return os.WriteFile(stamp.JSON, text.Bytes(), 0o644)
}

// dropSourceInfo removes file names and line numbers. They differ between
// machines, and would make an edited comment a new pipeline, whose push wipes
// every switch.
func dropSourceInfo(value any) {
	switch value := value.(type) {
	case map[string]any:
		delete(value, "source_info")
		for _, member := range value {
			dropSourceInfo(member)
		}
	case []any:
		for _, element := range value {
			dropSourceInfo(element)
		}
	}
}
