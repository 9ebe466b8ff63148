package table

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// A Kind says how far a cell's text can be trusted.
type Kind uint8

// The kinds of cell.
const (
	// Text was typed by a person or read from CSV, and may spell a number or a list.
	Text Kind = iota
	// String was declared one, so 10115 is no number.
	String
	// Number is in JSON's spelling, whatever the writer's locale.
	Number
	// Nested is a list or an object in JSON.
	Nested
	// Failed has no value, and its text says why. That matters only in a column that is read.
	Failed
)

// A Cell is blank if it has no text.
type Cell struct {
	Text string
	Kind Kind
}

// floatCell spells a binary fraction as its shortest decimal, as a writer of JSON would.
func floatCell(x float64, bits int) Cell {
	switch {
	case math.IsNaN(x):
		return Cell{} // pandas' mark for a missing value
	case math.IsInf(x, 0):
		return Cell{Text: "inf"}
	case math.Abs(x) >= 1<<53:
		// Its last digits are lost, and an exponent keeps it from passing for an id.
		return Cell{strconv.FormatFloat(x, 'e', -1, bits), Number}
	}
	return Cell{strconv.FormatFloat(x, 'f', -1, bits), Number}
}

// Spellings of a typed time.
const (
	instant   = time.RFC3339Nano
	wallClock = "2006-01-02T15:04:05.999999999" // it has no zone, so the reader's applies
)

func timeCell(t time.Time, layout string) Cell { return Cell{t.UTC().Format(layout), String} }

// survive is deferred round a library's work, and turns its panic on a damaged file into an error.
func survive(format string, err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("damaged %s: %v", format, cause)
	}
}

// A Grid yields rows of cells.
type Grid interface {
	// Next returns a row that is valid until the following call, or io.EOF.
	Next() ([]Cell, error)
	// Line is where the latest row, or the latest error, begins.
	Line() int
}
