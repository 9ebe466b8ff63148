package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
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

// floatCell spells a binary fraction as the decimal that its writer meant.
func floatCell(x float64, bits int) Cell {
	const exactDigits, mostDecimals = 15, 9
	switch {
	case math.IsNaN(x):
		return Cell{} // pandas' mark for a missing value
	case math.IsInf(x, 0):
		return Cell{Text: "inf"}
	case math.Abs(x) >= 1<<53:
		// Its last digits are lost, and an exponent keeps it from passing for an id.
		return Cell{strconv.FormatFloat(x, 'e', -1, bits), Number}
	}
	text := strconv.FormatFloat(x, 'f', -1, bits)
	if decimals(text) > mostDecimals {
		// 0.1 + 0.2 is stored as 0.30000000000000004.
		near, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', exactDigits, 64), 64)
		if short := strconv.FormatFloat(near, 'f', -1, 64); decimals(short) <= mostDecimals {
			text = short
		}
	}
	return Cell{text, Number}
}

func decimals(number string) int {
	_, fraction, _ := strings.Cut(number, ".")
	return len(fraction)
}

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
