package input

import (
	"time"

	"earmark/engine"
	"earmark/internal/format/reshape"
	"earmark/internal/format/table"
)

// A Reader reads a command's files. The zero Reader reads plain files and says nothing.
// In all its methods the path "-" is standard input.
type Reader struct {
	Flags
	// Zone is that of the times that name none. nil is UTC.
	Zone *time.Location
	// Terms says what becomes of the terms in a file. While it is unstated, the
	// first one stops the reading with Evidence, which Detect acts on.
	Terms engine.TermsMode
	// Pipes, if set, lets the caller read pipes as often as it likes.
	Pipes *table.Pipes
	// NeedsIDs refuses arrivals without ids, which are otherwise numbered.
	NeedsIDs bool
	// Shape is what --field says of arrivals in JSON.
	Shape *reshape.Shape
	// Market picks the rows of resources and forecasts that name their markets.
	Market string
	// DropUnknown drops from a forecast the resources that the catalog lacks.
	DropUnknown bool
	// Notify, if set, is told what the user should know of a file that is read all the same.
	Notify func(Note)

	// wholeIDs are the resources read so far whose ids look like lists, such as "Smith, Ann".
	wholeIDs map[string]bool
	// listed are all the ids of a resources file that has several markets.
	listed map[string]bool
	// perPeriod are the resources files whose total column, even a blank one, says that a capacity is for each period.
	perPeriod map[string]bool
}

// HasTerms reports whether terms are read.
func (r Reader) HasTerms() bool { return r.Terms == engine.TermsUsed }

// catalogMode is the mode of a market that is planned from what the Reader has read to the end.
func (r Reader) catalogMode() engine.TermsMode {
	if r.Terms == engine.TermsUnstated {
		return engine.TermsUnused
	}
	return r.Terms
}
