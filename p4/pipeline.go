package p4

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/program"
)

// maxMessage is the largest request that bmv2 and Stratum take by default.
const maxMessage = 256 << 20

// A Pipeline is a compiled P4 program that has PYCRO's tables. It is immutable,
// and may be shared by any number of clients.
type Pipeline struct {
	config *p4rt.ForwardingPipelineConfig
	schema *schema
	// skipped names the first field of the P4Info that was left out, if any was.
	skipped string
}

// BMv2Pipeline returns the built-in program for bmv2 and for the model switch.
func BMv2Pipeline() *Pipeline { return bmv2Pipeline() }

var bmv2Pipeline = sync.OnceValue(func() *Pipeline {
	return builtInPipeline(program.BMv2P4Info(), program.BMv2JSON())
})

func builtInPipeline(p4info, deviceConfig []byte) *Pipeline {
	info, err := p4rt.ParseP4Info(p4info)
	if err != nil {
		panic(fmt.Sprintf("p4: built-in P4Info: %v", err))
	}
	p, err := newPipeline(info, deviceConfig)
	if err != nil {
		panic(fmt.Sprintf("p4: built-in pipeline: %v", err))
	}
	return p
}

// LoadPipeline reads a program of the user's own. The P4Info is in text, JSON
// or binary form. The device config is bmv2's JSON, the Tofino compiler's .conf
// file, or any binary file, which is sent as it is. Stratum's config is built
// from the files that a .conf lists: the BfRt info, and each profile's context
// and binary.
func LoadPipeline(p4infoPath, deviceConfigPath string) (*Pipeline, error) {
	data, err := readFile(p4infoPath)
	if err != nil {
		return nil, inputError{err}
	}
	info, skipped, err := p4rt.ParseNewerP4Info(asUTF8(data))
	if err == nil {
		_, err = newSchema(info)
	}
	if err != nil && skipped != "" {
		err = fmt.Errorf("%w (it was read without the fields that this release does not know: %s)", err, skipped)
	}
	if err != nil {
		return nil, inputError{fmt.Errorf("%s: %w", p4infoPath, err)}
	}
	deviceConfig, err := readDeviceConfig(deviceConfigPath, info)
	if err != nil {
		return nil, inputError{err}
	}
	p, err := newPipeline(info, deviceConfig)
	if err != nil {
		return nil, inputError{fmt.Errorf("%s: %w", deviceConfigPath, err)}
	}
	p.skipped = skipped
	return p, nil
}

func newPipeline(info *p4rt.P4Info, deviceConfig []byte) (*Pipeline, error) {
	s, err := newSchema(info)
	if err != nil {
		return nil, err
	}
	// The cookie is the same for every form of one P4Info, so that replicas
	// agree on it. A push would wipe the tables.
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(info)
	if err != nil {
		return nil, fmt.Errorf("encode the P4Info: %w", err)
	}
	if size := len(encoded) + len(deviceConfig); size > maxMessage {
		return nil, fmt.Errorf("the pipeline has %d bytes, and the limit is %d MiB", size, maxMessage>>20)
	}
	digest := sha256.New()
	digest.Write(encoded)
	digest.Write(deviceConfig)
	cookie := &p4rt.ForwardingPipelineConfig_Cookie{Cookie: binary.BigEndian.Uint64(digest.Sum(nil))}
	if cookie.GetCookie() == releasedCookie {
		s.reservedPorts = releasedReservedPorts
	}
	return &Pipeline{config: &p4rt.ForwardingPipelineConfig{P4Info: info, P4DeviceConfig: deviceConfig, Cookie: cookie}, schema: s}, nil
}

// readDeviceConfig checks JSON before a switch sees it: bmv2 accepts a bad
// program, and then fails every write.
func readDeviceConfig(path string, info *p4rt.P4Info) ([]byte, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	text := asUTF8(data)
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) && !strings.EqualFold(filepath.Ext(path), ".json") {
		return data, nil
	}
	var content struct {
		TofinoDevices json.RawMessage `json:"p4_devices"`
		Pipelines     []struct {
			Tables []struct{ Name string }
		}
	}
	if err := decodeJSON(path, text, &content); err != nil {
		return nil, err
	}
	if content.TofinoDevices != nil {
		return readStratumConfig(path)
	}
	tables := map[string]bool{}
	for _, pipeline := range content.Pipelines {
		for _, t := range pipeline.Tables {
			tables[t.Name] = true
		}
	}
	for _, t := range info.GetTables() {
		if name := t.GetPreamble().GetName(); !tables[name] {
			return nil, fmt.Errorf("%s: not the bmv2 program that the P4Info describes: table %q is missing", path, name)
		}
	}
	return text, nil
}

func decodeJSON[T any](path string, text []byte, into *T) error {
	err := json.Unmarshal(text, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s:%d: not valid JSON: %w", path, 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	} else if err != nil {
		return fmt.Errorf("%s: not a compiler's output: %w", path, err)
	}
	return nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxMessage+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) == 0:
		return nil, fmt.Errorf("%s: the file is empty", path)
	case len(data) > maxMessage:
		return nil, fmt.Errorf("%s: the file is over the limit of %d MiB", path, maxMessage>>20)
	}
	return data, nil
}

// asUTF8 converts text that starts with a byte order mark, as editors on
// Windows save it, and returns other data as it is.
func asUTF8(data []byte) []byte {
	for _, mark := range []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"} {
		if bytes.HasPrefix(data, []byte(mark)) {
			if text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
				return text
			}
		}
	}
	return data
}
