package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"earmark/internal/format/message"
)

// Objects yields the JSON objects of a file, as text that is not yet parsed.
type Objects interface {
	// Next returns an object that is valid until the following call, or io.EOF.
	Next() ([]byte, error)
	// Line is where the latest object, or the latest error, begins.
	Line() int
}

// Objects starts on a file of JSON Lines, or of one JSON array.
func (f *File) Objects() Objects {
	if !f.isArray {
		return jsonLines{f.lines}
	}
	r := &jsonArray{lines: f.lines, line: 1}
	r.array = json.NewDecoder(r)
	return r
}

type jsonLines struct{ *Lines }

func (r jsonLines) Next() ([]byte, error) {
	for {
		text, err := r.Lines.Next()
		if err != nil {
			return nil, err
		}
		if text = bytes.TrimSpace(text); string(text) == "{" {
			return nil, errors.New("an object is spread over several lines: write one a line (jq -c does), or put them all in an array")
		}
		if len(text) > 0 {
			return text, nil
		}
	}
}

// A jsonArray streams the elements of one array, which may be far longer
// than the limit on a row and have no line breaks at all.
type jsonArray struct {
	lines   *Lines
	line    int
	array   *json.Decoder
	element json.RawMessage
	opened  bool

	// What the decoder has been given since the last element ended.
	unread      []byte
	unreadStart int64
}

func (r *jsonArray) Line() int { return r.line }

// Read feeds the array's decoder, and stops it from buffering past the limit.
func (r *jsonArray) Read(p []byte) (int, error) {
	if len(r.unread) > message.MaxMessageBytes {
		return 0, errRowTooLong
	}
	n, err := r.lines.text.Read(p)
	r.unread = append(r.unread, p[:n]...)
	return n, explainRead(err)
}

// countLines moves the line number forward to an offset in the stream.
func (r *jsonArray) countLines(offset int64) {
	passed := offset - r.unreadStart
	r.line += bytes.Count(r.unread[:passed], []byte{r.lines.end})
	r.unread, r.unreadStart = r.unread[passed:], offset
}

func (r *jsonArray) Next() ([]byte, error) {
	if !r.opened {
		r.opened = true
		if _, err := r.array.Token(); err != nil {
			return nil, r.explain(err)
		}
	}
	if !r.array.More() {
		return nil, r.finish()
	}
	if err := r.array.Decode(&r.element); err != nil {
		return nil, r.explain(err)
	}
	r.countLines(r.array.InputOffset() - int64(len(r.element)))
	return toUTF8(r.element)
}

// finish reads the closing bracket and returns io.EOF if nothing follows it.
func (r *jsonArray) finish() error {
	if _, err := r.array.Token(); err != nil {
		return r.explain(err)
	}
	if _, err := r.array.Token(); !errors.Is(err, io.EOF) {
		return r.explain(errors.New("text follows the array"))
	}
	return io.EOF
}

func (r *jsonArray) explain(err error) error {
	r.countLines(r.array.InputOffset())
	r.countLines(r.unreadStart + int64(len(r.unread)-len(bytes.TrimLeft(r.unread, ", \t\r\n"))))
	var syntax *json.SyntaxError
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("not valid JSON: the array is never closed")
	case errors.As(err, &syntax):
		return fmt.Errorf("not valid JSON: %w", err)
	default:
		return err
	}
}
