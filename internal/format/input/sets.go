package input

import (
	"fmt"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A set may carry an id as a label for people.
var setFields = schema{kind: "sets", required: []string{"eligible"}, optional: []string{"id"}}

// Sets reads up to limit sets from the eligible field of a file shaped like a forecast.
// The path "-" is standard input.
func (r Reader) Sets(path string, limit int) ([][]string, error) {
	file, err := r.open(path, setFields)
	if err != nil {
		return nil, err
	}
	var sets [][]string
	err = file.each(func(row *record) error {
		if err := checkIDs(row); err != nil {
			return file.here(err)
		}
		if len(sets) == limit {
			return file.here(fmt.Errorf("there are more than %d sets, which is the limit", limit))
		}
		set := make([]string, len(row.Eligible))
		for i, element := range row.Eligible {
			set[i] = string(element)
		}
		sets = append(sets, set)
		return nil
	})
	return sets, err
}

// checkIDs reports why a row has no usable list of plain ids, if it has none.
func checkIDs(row *record) error {
	if err := row.CheckList(); err != nil {
		return err
	}
	var arrival message.Arrival
	arrival.FillBody(row.Object)
	return arrival.Check(engine.TermsUnstated)
}
