package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

// headerSearch is how many lines of title and notes may stand above the header.
const headerSearch = 30

// ErrEmpty means that the search for a header found no filled row.
var ErrEmpty = errors.New("it is empty")

// A NoHeaderError means that none of the first rows is the header.
type NoHeaderError struct {
	First string // the first row that is not blank
}

func (e *NoHeaderError) Error() string {
	return fmt.Sprintf("no header row; the file begins %.200q", e.First)
}

// findHeader calls tryNext until it finds the header. tryNext gives the text of one more row.
func findHeader(tryNext func() (text string, found bool, err error)) error {
	first := ""
	for seen := 0; seen < headerSearch; {
		text, found, err := tryNext()
		if errors.Is(err, io.EOF) {
			break
		}
		if found || err != nil {
			return err
		}
		if strings.Trim(text, ",;\t ") == "" {
			continue
		}
		if seen == 0 {
			first = text
		}
		seen++
	}
	if first == "" {
		return ErrEmpty
	}
	return &NoHeaderError{first}
}

// FindHeader reads up to and including the first line that isHeader accepts, and so learns the delimiter.
func (c *CSV) FindHeader(isHeader func(names []string) bool) error {
	return findHeader(func() (string, bool, error) {
		line, err := c.lines.Next()
		c.start = c.lines.number
		if err != nil {
			return "", false, err
		}
		for _, delimiter := range []byte(",;\t|") {
			if isHeader(splitHeader(string(line), delimiter)) {
				c.setDelimiter(delimiter)
				return "", true, nil
			}
		}
		return strings.TrimSpace(string(line)), false, nil
	})
}

func splitHeader(line string, delimiter byte) []string {
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma = rune(delimiter)
	reader.LazyQuotes = true
	reader.TrimLeadingSpace = delimiter != '\t'
	names, _ := reader.Read() // a line that does not parse is not the header
	return names
}

// FindHeader reads up to and including the first row that isHeader accepts.
func (s *Sheet) FindHeader(isHeader func(names []string) bool) error {
	return findHeader(func() (string, bool, error) {
		cells, err := s.Next()
		if err != nil {
			return "", false, err
		}
		names := make([]string, len(cells))
		for i, cell := range cells {
			names[i] = cell.Text
		}
		return strings.Join(names, ","), isHeader(names), nil
	})
}
