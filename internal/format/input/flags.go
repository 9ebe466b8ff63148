package input

import (
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
)

// Flags say how to read a command's files. Commands embed them.
type Flags struct {
	Columns        []string          `name:"column" sep:"none" placeholder:"FIELD=NAME" help:"The column that holds a field, such as capacity=seats; arrivals.id=order for one kind of file. Repeatable."`
	TextColumns    []string          `name:"text-column" placeholder:"NAME" help:"Read this column's attributes as text, though they look like numbers, such as version 1.20. Repeatable."`
	IgnoredColumns []string          `name:"ignore-column" placeholder:"NAME" help:"Leave this column out of every file. Repeatable."`
	DateOrder      message.DateOrder `enum:"dmy,mdy," default:"" placeholder:"dmy|mdy" help:"Whether 04/03/2026 has its day or its month first, where no other date shows it."`
	BlankCapacity  string            `enum:"0,1,unlimited," default:"" placeholder:"0|1|unlimited" help:"What a blank capacity means."`
}

// Reader returns a Reader that prints its notes. The market may be empty.
func (f Flags) Reader(terms engine.TermsMode, market string) Reader {
	return Reader{Flags: f, Terms: terms, Market: market, Notify: Note.Print,
		wholeIDs: map[string]bool{}, listed: map[string]bool{}, perPeriod: map[string]bool{}}
}

// LoadZone reads the value of --time-zone, which is empty for UTC.
func LoadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, cli.BadInput(fmt.Errorf("--time-zone: %w; use a name such as Europe/Berlin", err))
	}
	return zone, nil
}

// ParseSpan reads two flags, either of which may be empty, that hold a start and an end.
func (f Flags) ParseSpan(zone *time.Location, startFlag, startText, endFlag, endText string) (start, end time.Time, err error) {
	times := timeReader{format: message.TimeFormat{Zone: zone, Order: f.DateOrder}, all: slices.Values([]string{startText, endText})}
	if startText != "" {
		start, err = times.parse(startText)
		if err != nil {
			return start, end, fmt.Errorf("%s: %w", startFlag, err)
		}
	}
	if endText != "" {
		end, err = times.parse(endText)
		if err != nil {
			return start, end, fmt.Errorf("%s: %w", endFlag, err)
		}
		if !end.After(start) {
			return start, end, fmt.Errorf("%s must be after %s", endFlag, startFlag)
		}
	}
	return start, end, nil
}
