package p4rt

import (
	"bytes"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

const textInfo = `# a comment
tables { preamble { id: 7 name: "t" } size: 4 }
externs {
  extern_type_id: 133
  instances { info { [type.googleapis.com/barefoot.Meter] { spec { unit: BYTES } size: 9 } } }
}`

const jsonInfo = `{"tables": [{"preamble": {"id": 7, "name": "t"}, "size": "4"}],
 "externs": [{"externTypeId": 133, "instances": [{"info":
   {"@type": "type.googleapis.com/barefoot.Meter", "spec": {"unit": "BYTES"}, "size": "9"}}]}]}`

// binaryInfo is the same, encoded by hand from the specification's numbers.
const binaryInfo = "\x12\x09\x0a\x05\x08\x07\x12\x01t\x40\x04" +
	"\xa2\x06\x33\x08\x85\x01\x1a\x2e\x12\x2c\x0a\x22type.googleapis.com/barefoot.Meter\x12\x06\x0a\x02\x08\x01\x10\x09"

func TestEveryFormOfAP4InfoGivesTheSameBytes(t *testing.T) {
	const unknownField = "\xf8\x07\x01"
	for _, c := range []struct{ name, data, want string }{
		{"text", textInfo, binaryInfo},
		{"text from Windows", "\ufeff" + strings.ReplaceAll(textInfo, "\n", "\r\n"), binaryInfo},
		{"JSON", jsonInfo, binaryInfo},
		{"binary", binaryInfo, binaryInfo},
		{"binary from a later version", binaryInfo + unknownField, binaryInfo + unknownField},
	} {
		info, err := ParseP4Info([]byte(c.data))
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		if got, err := proto.Marshal(info); err != nil || string(got) != c.want {
			t.Errorf("%s: got %q, %v", c.name, got, err)
		}
	}
}

func TestWhatWouldBeDroppedIsAnError(t *testing.T) {
	for data, want := range map[string]string{
		" \n":                   "empty",
		"tables { novelty: 1 }": "novelty",
		`{"novelty": 1}`:        "novelty",
		binaryInfo[:20]:         "not a P4Info",
		strings.ReplaceAll(textInfo, "barefoot.Meter", "other.Meter"): "other.Meter",
	} {
		if _, err := ParseP4Info([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", data, err, want)
		}
	}
}

func TestLaterFieldsHaveTheSpecificationsNumbers(t *testing.T) {
	info, err := ParseP4Info([]byte("tables { action_refs { scope: GROUP_ACTION } } action_profiles { weights_disallowed: true }"))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := proto.Marshal(info); err != nil || string(got) != "\x12\x04\x1a\x02\x18\x03\x22\x02\x40\x01" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestNewerFieldsAreLeftOutAndNamed(t *testing.T) {
	for _, data := range []string{
		strings.Replace(textInfo, "size: 4", "novelty { kind: NEW } size: 4 other: [1, 2]", 1),
		strings.Replace(jsonInfo, `"size": "4"`, `"novelty": {"kind": "NEW"}, "size": "4"`, 1),
	} {
		info, skipped, err := ParseNewerP4Info([]byte(data))
		if got, _ := proto.Marshal(info); err != nil || string(got) != binaryInfo || !strings.Contains(skipped, "novelty") {
			t.Errorf("got %q without %q, %v", got, skipped, err)
		}
	}
	for data, want := range map[string]string{
		"":                                      "empty",
		"tables {":                              "not a P4Info",
		"tables { action_refs { scope: NEW } }": "give the P4Info in binary form",
		strings.ReplaceAll(textInfo, "barefoot.Meter", "other.Meter"): "give the P4Info in binary form",
	} {
		if _, _, err := ParseNewerP4Info([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", data, err, want)
		}
	}
}

func TestTheOfficialNamesAreUsedOnTheWireAndNotRegistered(t *testing.T) {
	if P4Runtime_Write_FullMethodName != "/p4.v1.P4Runtime/Write" {
		t.Error(P4Runtime_Write_FullMethodName)
	}
	for _, name := range []string{"p4.v1", "p4.config.v1", "barefoot"} {
		if n := protoregistry.GlobalFiles.NumFilesByPackage(protoreflect.FullName(name)); n != 0 {
			t.Errorf("%d files are registered in %s", n, name)
		}
	}
	err := BatchStatus([]error{nil, status.Error(codes.NotFound, "gone")})
	if url := status.Convert(err).Proto().GetDetails()[0].GetTypeUrl(); url != "type.googleapis.com/p4.v1.Error" {
		t.Error(url)
	}
	got := BatchErrors(err)
	if len(got) != 2 || got[0].GetCanonicalCode() != 0 || got[1].GetCanonicalCode() != int32(codes.NotFound) || got[1].GetMessage() != "gone" {
		t.Error(got)
	}
	if BatchStatus([]error{nil}) != nil || BatchErrors(status.Error(codes.Unavailable, "")) != nil {
		t.Error("a batch error where no update failed")
	}
}

func TestBytestringsAreShortest(t *testing.T) {
	for n, want := range map[uint64][]byte{0: {0}, 255: {255}, 256: {1, 0}} {
		if got := Bytes(n); !bytes.Equal(got, want) || Uint64(append([]byte{0}, got...)) != n {
			t.Errorf("%d: got %v", n, got)
		}
	}
}
