package input

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A Watch looks out for terms in a file or a topic that is read without them. While
// the mode is unstated the first one is Evidence. Otherwise it names each in a note.
type Watch struct {
	reader Reader
	path   string
	terms  []string // the fields that hold them
	noted  []string

	// With no market named, the default one is chosen or, if it has no arrivals, the only other.
	sawDefault  bool
	otherMarket *Evidence
}

// WatchArrivals returns a Watch for arrivals that come from elsewhere than a file.
func (r Reader) WatchArrivals(source string) *Watch {
	return &Watch{reader: r, path: source, terms: arrivalFields.termFields()}
}

// Admit refuses an arrival that a market would, and drops the terms that it would ignore.
// fields are those of its message beside the id, the market, the kind, the time and the list.
func (w *Watch) Admit(a *message.Arrival, fields []message.RawField) error {
	mode := w.reader.Terms
	if a.IsFollowUp() {
		if mode != engine.TermsUsed {
			a.DropTerms()
		}
		return a.Check(mode)
	}
	if mode == engine.TermsUsed {
		return a.Check(mode)
	}
	defer a.DropTerms()
	w.sawDefault = w.sawDefault || string(a.Market) == message.DefaultMarket
	term := w.findTerm(fields, a.Offers != nil || len(a.Bundles) > 0)
	if term == "" {
		w.noteIgnored(fields, a.Offers != nil)
		return a.Check(w.reader.catalogMode())
	}
	// The terms of another market's arrivals say nothing of this one.
	if string(a.Market) == cmp.Or(w.reader.Market, message.DefaultMarket) {
		return w.evidence(fmt.Sprintf("arrival %.80q", a.ID), term)
	}
	if w.reader.Market == "" && w.otherMarket == nil {
		w.otherMarket = w.evidence(fmt.Sprintf("arrival %.80q", a.ID), term)
	}
	return nil
}

// Finish follows the last Admit.
func (w *Watch) Finish() error {
	if w.otherMarket != nil && !w.sawDefault {
		return w.otherMarket
	}
	return nil
}

// seeRow is for a row of resources or of a forecast.
func (w *Watch) seeRow(line int, fields []message.RawField, offers bool) error {
	if w.reader.HasTerms() {
		return nil
	}
	if term := w.findTerm(fields, offers); term != "" {
		return w.evidence(fmt.Sprint("line ", line), term)
	}
	w.noteIgnored(fields, offers)
	return nil
}

func (w *Watch) evidence(place, term string) *Evidence {
	return &Evidence{Mode: engine.TermsUsed, Path: w.path, Fact: place + " has " + term}
}

// findTerm names a record's first term, if the mode is unstated and it has one.
func (w *Watch) findTerm(fields []message.RawField, offers bool) string {
	if w.reader.Terms != engine.TermsUnstated {
		return ""
	}
	for _, field := range fields {
		if w.isFilled(field) && w.isTerm(field) {
			return fmt.Sprintf("%q", field.Name)
		}
	}
	if offers {
		return "offers"
	}
	return ""
}

// isFilled reports whether a field has a term's name, and says anything.
func (w *Watch) isFilled(field message.RawField) bool {
	return slices.Contains(w.terms, string(field.Name)) && string(field.JSON) != "null" && len(bytes.Trim(field.JSON, "\"{} \t\r\n")) > 0
}

// isTerm leaves out the fields of an arrival that plainly mean something else, such
// as a size of "XL". A market without terms ignores those too.
func (w *Watch) isTerm(field message.RawField) bool {
	switch name := string(field.Name); {
	case !slices.Contains(w.terms, "size"): // a file of resources
		return true
	case name == "size", name == "value", name == "cost":
		value, _ := field.Value() // one that cannot be read is no number
		return amountLike.Match(bytes.TrimLeft(value.Text, " -−.,"))
	default:
		return field.JSON[0] != '['
	}
}

func (w *Watch) noteIgnored(fields []message.RawField, offers bool) {
	before := len(w.noted)
	if offers && !slices.Contains(w.noted, "offers") {
		w.noted = append(w.noted, "offers")
	}
	for _, field := range fields {
		if w.isFilled(field) && !slices.Contains(w.noted, string(field.Name)) {
			w.noted = append(w.noted, string(field.Name))
		}
	}
	if len(w.noted) > before {
		w.reader.Notef(w.path, "ignored without terms: %s", strings.Join(w.noted[before:], ", "))
	}
}

// NoteDeadLetters speaks of the arrivals that were skipped, since Admit refused them with message.ErrNeedsTerms.
func (w *Watch) NoteDeadLetters(count int64) {
	if count > 0 {
		w.reader.Notef(w.path, "skipped, as a market without terms makes dead letters of them: %d arrivals with a size, a cost or no eligible list", count)
	}
}
