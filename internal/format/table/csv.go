package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"

	"earmark/internal/format/message"
)

// A CSV yields the rows of a CSV file, or of its semicolon, tab or bar relatives.
type CSV struct {
	// Delimiter is known once FindHeader has found the header.
	Delimiter byte

	lines *Lines
	csv   *csv.Reader
	cells []Cell

	start    int    // the line on which the latest row begins
	rowBytes int    // given to the CSV reader for that row
	pending  []byte // the part of a line that it has not taken yet
	buffer   []byte // that line
}

// CSV starts on a file in FormatCSV. FindHeader must come before Next.
func (f *File) CSV() *CSV { return &CSV{lines: f.lines} }

func (c *CSV) setDelimiter(delimiter byte) {
	c.Delimiter = delimiter
	c.csv = csv.NewReader(c)
	c.csv.Comma = rune(delimiter)
	c.csv.TrimLeadingSpace = delimiter != '\t'
	c.csv.FieldsPerRecord = -1
	c.csv.ReuseRecord = true
}

// Line is where the latest row begins.
func (c *CSV) Line() int { return c.start }

// Next returns a row that is valid until the following call, or io.EOF.
func (c *CSV) Next() ([]Cell, error) {
	c.rowBytes = 0
	texts, err := c.csv.Read()
	if err != nil {
		return nil, explainCSV(err)
	}
	c.cells = c.cells[:0]
	for _, text := range texts {
		c.cells = append(c.cells, Cell{Text: text})
	}
	return c.cells, nil
}

// Read feeds the CSV reader one line at a time. That keeps line numbers exact,
// and stops a quote that is never closed from swallowing the whole file.
func (c *CSV) Read(p []byte) (int, error) {
	if len(c.pending) == 0 {
		text, err := c.lines.Next()
		if c.rowBytes == 0 {
			c.start = c.lines.number
		}
		if err != nil {
			return 0, err
		}
		if c.rowBytes > 0 {
			c.rowBytes++ // a line break inside quotes
		}
		c.rowBytes += len(text)
		if c.rowBytes > message.MaxMessageBytes {
			return 0, fmt.Errorf("%w: is a quote left open?", errRowTooLong)
		}
		c.buffer = append(append(c.buffer[:0], text...), '\n')
		c.pending = c.buffer
	}
	n := copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

func explainCSV(err error) error {
	switch {
	case errors.Is(err, csv.ErrBareQuote):
		return errors.New(`a " inside a cell: put quotes round the cell and double the one inside`)
	case errors.Is(err, csv.ErrQuote):
		return errors.New("a quote is left open, or text follows the closing one")
	case errors.Is(err, io.EOF):
		return io.EOF
	default:
		return err
	}
}
