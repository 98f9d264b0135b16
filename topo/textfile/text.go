// Package textfile decodes the files that people write, in whatever encoding
// their tools saved them, and reports faults by file, line and value.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the size of the largest file, in bytes.
const MaxSize = 16 << 20

// Read returns a file's bytes. It reads no further than MaxSize, so path may be a pipe.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer file.Close()
	return ReadAll(path, file)
}

// ReadAll is Read for a stream. The name is for messages.
func ReadAll(name string, stream io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(stream, MaxSize+1))
	if err != nil {
		return nil, unreadable(name, err)
	}
	if len(data) > MaxSize {
		return nil, tooLarge(name)
	}
	return data, nil
}

func unreadable(path string, err error) error {
	cause := err
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		cause = pathErr.Err
	}
	return &Error{File: path, Message: cause.Error(), cause: err}
}

func tooLarge(name string) error {
	return &Error{File: name, Message: fmt.Sprintf("the file is larger than the limit of %d MiB", MaxSize>>20)}
}

// Text returns a file as UTF-8, with "\n" ending its lines. It follows a
// byte-order mark, recognises UTF-16 without one, and reads what is not UTF-8 as
// Windows-1252, unless the bytes speak against that.
//
// codePage, such as "windows-1250", names another one for a file that is not
// Unicode. If it is "", guessed reports whether Windows-1252 had to be assumed.
func Text(name string, data []byte, codePage string) (text string, guessed bool, err error) {
	if len(data) > MaxSize {
		return "", false, tooLarge(name)
	}
	for _, kind := range binaryKinds {
		if bytes.HasPrefix(data, []byte(kind.signature)) && bytes.Contains(data, []byte(kind.contains)) {
			return "", false, &Error{File: name, Message: kind.message, cause: ErrNotText}
		}
	}
	from := wideEncoding(data)
	if at := bytes.IndexByte(data, 0); at >= 0 && from == nil {
		return "", false, zeroByte(name, data, at)
	}
	if codePage != "" {
		named, err := htmlindex.Get(codePage)
		if err != nil {
			return "", false, &Error{File: name, Message: fmt.Sprintf("unknown encoding %s; try one like windows-1250", Quote(codePage))}
		}
		if from == nil && !utf8.Valid(data) {
			from = named
		}
	}
	if from == nil && !utf8.Valid(data) {
		if at, why := doubtAboutWindows1252(data); why != "" {
			return "", false, &Error{File: name, Line: lineAt(data, at), Message: why + "; save the file as UTF-8"}
		}
		from, guessed = charmap.Windows1252, true
	}
	if from != nil {
		data, err = from.NewDecoder().Bytes(data)
		if at := bytes.IndexRune(data, utf8.RuneError); err != nil || at >= 0 {
			return "", false, &Error{File: name, Line: lineAt(data, max(at, 0)), Message: "the text is damaged or in an unknown encoding; save the file as UTF-8"}
		}
	}
	if at := bytes.IndexByte(data, 0); at >= 0 {
		return "", false, zeroByte(name, data, at)
	}
	// DOS tools end a file with Ctrl-Z.
	text = strings.TrimSuffix(strings.TrimLeft(string(data), "\ufeff"), "\x1a")
	return lineEnds.Replace(text), guessed, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// wideEncoding recognises UTF-16 and UTF-32, by their mark or by a first
// character in Latin-1.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	unmarked := len(data) >= 2 && len(data)%2 == 0
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), unmarked && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), unmarked && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// doubtAboutWindows1252 looks for signs that bytes which are not UTF-8 are not
// Western European text either. Such text has few accented letters in a row,
// and none that pair up as UTF-8.
func doubtAboutWindows1252(data []byte) (at int, why string) {
	const longestRun = 3
	at, run, doubtful := -1, 0, false
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 && at < 0 {
			at = i
		}
		if run++; r < utf8.RuneSelf {
			run = 0
		}
		doubtful = doubtful || size > 1 || run > longestRun
		i += size
	}
	if !doubtful {
		return 0, ""
	}
	return at, fmt.Sprintf("the encoding is ambiguous: byte 0x%02X is not UTF-8, and the file does not look like Windows-1252 either", data[at])
}

// ErrNotText is the cause of the [Error] for a file that is not text in any encoding.
var ErrNotText = errors.New("not text")

const saveAsCSV = "save the sheet as CSV"

var binaryKinds = []struct{ signature, contains, message string }{
	{"PK\x03\x04", "xl/workbook", "this is a spreadsheet; " + saveAsCSV},
	{"PK\x03\x04", "opendocument.spreadsheet", "this is a spreadsheet; " + saveAsCSV},
	{"PK\x03\x04", "", "this is a zip archive or a workbook, not text"},
	{"\xd0\xcf\x11\xe0", "", "this is an Office file, not text; if it is a spreadsheet, " + saveAsCSV},
	{"\x1f\x8b", "", "this is compressed with gzip, not text; unpack it"},
	{"%PDF-", "", "this is a PDF document, not text"},
}

func zeroByte(name string, data []byte, at int) error {
	return &Error{File: name, Line: lineAt(data, at), Message: "this is not text: it has a zero byte", cause: ErrNotText}
}

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }
