package input

import (
	"bytes"
	"errors"
	"io"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// Decisions calls use for each decision in a JSON Lines file, in order.
func (r Reader) Decisions(path string, use func(*message.Decision) error) error {
	return eachLine(path, r.Pipes, func(line []byte) error {
		decision, err := message.ParseDecision(line)
		if err != nil {
			return err
		}
		return use(&decision)
	})
}

// eachLine calls use for each line of a text file that is not blank, trimmed, and places its error.
func eachLine(path string, pipes *table.Pipes, use func(line []byte) error) error {
	file, err := table.Open(path, pipes)
	if err != nil {
		return &Error{Path: path, Err: err}
	}
	defer file.Close()
	lines, err := file.Lines()
	if err != nil {
		return &Error{Path: path, Err: err}
	}
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if line = bytes.TrimSpace(line); len(line) > 0 {
			err = use(line)
		}
		if err != nil {
			return &Error{path, lines.Line(), err}
		}
	}
}
