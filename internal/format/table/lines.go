package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"earmark/internal/format/message"
)

var (
	errRowTooLong = message.TooLong("the row", message.MaxMessageBytes)
	errNotText    = errors.New("this is not a text file")
)

// Lines cuts text into numbered pieces of valid UTF-8.
type Lines struct {
	text   *bufio.Reader
	end    byte // what ends a line: LF, or CR in a file from an old Mac
	number int  // of the line last read
	long   []byte
}

func newLines(content io.Reader) *Lines {
	decoded := transform.NewReader(content, unicode.BOMOverride(transform.Nop))
	l := &Lines{text: bufio.NewReaderSize(decoded, bufferSize), end: '\n'}
	head, _ := l.text.Peek(bufferSize)
	if cr := bytes.IndexByte(head, '\r'); cr >= 0 && cr < bufferSize-1 && bytes.IndexByte(head, '\n') < 0 {
		l.end = '\r'
	}
	return l
}

// start returns the first of the text, without reading it.
func (l *Lines) start() []byte {
	head, _ := l.text.Peek(bufferSize)
	return bytes.TrimSpace(head)
}

// Line is the number of the latest line, from 1.
func (l *Lines) Line() int { return l.number }

// Next returns a line without its ending, valid until the following call, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	l.number++
	line, err := l.text.ReadSlice(l.end)
	if errors.Is(err, bufio.ErrBufferFull) {
		l.long = append(l.long[:0], line...)
		for errors.Is(err, bufio.ErrBufferFull) && len(l.long) <= message.MaxMessageBytes+1 {
			line, err = l.text.ReadSlice(l.end)
			l.long = append(l.long, line...)
		}
		line = l.long
	}
	if errors.Is(err, io.EOF) && len(line) > 0 {
		err = nil
	}
	line = bytes.TrimRight(line, "\r\n\x1A") // DOS tools end a file with Ctrl-Z
	if len(line) > message.MaxMessageBytes || errors.Is(err, bufio.ErrBufferFull) {
		return nil, errRowTooLong
	}
	if err != nil {
		return nil, explainRead(err)
	}
	return toUTF8(bytes.TrimPrefix(line, []byte("\uFEFF"))) // files joined with cat keep their marks
}

// garbled is what Windows-1252 makes of another code page, or of UTF-8 with a stray byte.
var garbled = regexp.MustCompile(`[^\x00-\x7F]{4}|\x{FFFD}|Ã[^\x00-\x7F]|â€`)

// toUTF8 takes text that is not UTF-8 as Windows-1252, in which Excel saves CSV
// in western Europe and the Americas. A garbled id would match no message's.
func toUTF8(text []byte) ([]byte, error) {
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("a zero byte: this is not text, or is UTF-32, or UTF-16 without a byte-order mark: save it as UTF-8")
	}
	if utf8.Valid(text) {
		return text, nil
	}
	decoded, err := charmap.Windows1252.NewDecoder().Bytes(text)
	if err != nil || garbled.Match(decoded) {
		return nil, errors.New("the text is neither UTF-8 nor Windows-1252: save the file as UTF-8")
	}
	return decoded, nil
}
