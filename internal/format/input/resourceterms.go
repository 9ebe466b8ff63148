package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
)

// termColumns are the columns of a resources file that hold terms.
var termColumns = []string{"value", "targeting", "start", "end", "pacing", "priority", "parent", "counts", "caps"}

// A termsReader gathers the terms of a resources file, one for each row.
type termsReader struct {
	terms              []engine.Terms
	times              *timeReader
	values, priorities numberColumn
	unvalued           []int  // the rows with a blank value
	unranked           []int  // those with a blank priority
	uncounted          []int  // those with a blank counts
	dateEnd            string // the first end that has no time of day
}

func newTermsReader(file *recordFile) *termsReader {
	return &termsReader{
		times:      &file.times,
		values:     numberColumn{name: "value", delimiter: file.delimiter},
		priorities: numberColumn{name: "priority", whole: true, delimiter: file.delimiter},
	}
}

func (t *termsReader) add(row *record, line int) error {
	r := len(t.terms)
	t.terms = append(t.terms, engine.DefaultTerms())
	for i, name := range termColumns {
		v := row.extraField(i)
		if v.Kind == message.Other {
			return fmt.Errorf("%s is not a string or a number", name)
		}
		// An id is compared byte for byte.
		if trimmed := bytes.TrimSpace(v.Text); name != "parent" || len(trimmed) == 0 {
			v.Text = trimmed
		}
		switch {
		case len(v.Text) > 0:
			if err := t.set(r, name, v, line); err != nil {
				return err
			}
		case name == "value":
			t.unvalued = append(t.unvalued, r)
		case name == "priority":
			t.unranked = append(t.unranked, r)
		case name == "counts":
			t.uncounted = append(t.uncounted, r)
		}
	}
	if terms := t.terms[r]; terms.Start != 0 && terms.End != 0 && terms.End <= terms.Start {
		return errors.New("end must be after start: a resource is open up to its end, and not at it")
	}
	return nil
}

var dateAlone = regexp.MustCompile(`^([^:T]*[-/ ][^:T]*|\d+\.\d+\.\d+|\d{8})$`)

// set takes a cell that is not blank.
func (t *termsReader) set(r int, name string, v message.Value, line int) (err error) {
	terms, text := &t.terms[r], string(v.Text)
	switch name {
	case "value":
		return t.values.readExact(v, line, func(number []byte) (err error) {
			t.terms[r].Value, err = message.ParseNanos(number)
			return err
		})
	case "targeting":
		terms.Targeting = text
	case "start":
		terms.Start, err = t.flightEdge(name, text)
	case "end":
		terms.End, err = t.flightEdge(name, text)
		if t.dateEnd == "" && terms.End != 0 && dateAlone.MatchString(text) {
			t.dateEnd = text
		}
	case "pacing":
		terms.Even = strings.EqualFold(text, "even")
		if !terms.Even && !strings.EqualFold(text, "asap") {
			return fmt.Errorf(`pacing %.40q is neither "asap" nor "even"`, text)
		}
	case "priority":
		return t.setPriority(r, v, line)
	case "parent":
		terms.Parent = text
	case "counts":
		terms.CountsValue = strings.EqualFold(text, "value")
		if !terms.CountsValue && !strings.EqualFold(text, "cost") {
			return fmt.Errorf(`counts %.40q is neither "cost" nor "value": give --column counts= if that column means something else`, text)
		}
	case "caps":
		terms.Caps = text
	}
	return err
}

func (t *termsReader) setPriority(r int, v message.Value, line int) error {
	sign := int64(1)
	v, negative := cutSign(v)
	if negative {
		sign = -1
	}
	return t.priorities.readExact(v, line, func(number []byte) error {
		priority, err := message.ParseAmount(number)
		if priority.Nanos != 0 {
			return errors.New("is not a whole number")
		}
		t.terms[r].Priority = sign * priority.Units
		return err
	})
}

// flightEdge reads a start or an end in Unix nanoseconds, where 0 leaves that side open.
func (t *termsReader) flightEdge(name, text string) (int64, error) {
	at, err := t.times.parse(text)
	early, late := at.Before(time.Unix(0, math.MinInt64)), at.After(time.Unix(0, math.MaxInt64))
	switch {
	case err != nil:
		return 0, fmt.Errorf("%s: %w", name, err)
	case early && name == "start", late && name == "end":
		return 0, nil // databases write "always" as 0001-01-01 and 9999-12-31
	case early, late:
		return 0, fmt.Errorf("%s %.40q is outside the years 1678 to 2261", name, text)
	case at.UnixNano() == 0 && name == "end":
		return 0, fmt.Errorf("end %.40q is the start of 1970: leave it blank for no end", text)
	}
	return at.UnixNano(), nil
}

// finish follows the last row.
func (t *termsReader) finish(r Reader, path string, list *resourceList) error {
	ids := list.ids
	for _, column := range []*numberColumn{&t.values, &t.priorities} {
		if err := column.settle(path); err != nil {
			return err
		}
	}
	list.noteBlankValues(r, path)
	if len(t.unranked) > 0 && len(t.unranked) < len(ids) {
		t.rankLast()
		list.noteBlankPriorities(r, path)
	}
	if t.dateEnd != "" {
		r.Notef(path, "an end such as %q is the start of that day in %s, so the day itself is left out", t.dateEnd, cmp.Or(r.Zone, time.UTC))
	}
	return nil
}

// catalog takes the resources of some of the rows. lines gives every row's line.
func (t *termsReader) catalog(r Reader, path string, resources []engine.Resource, rows, lines []int) (*engine.Catalog, error) {
	terms := make([]engine.Terms, len(rows))
	for i, row := range rows {
		terms[i] = t.terms[row]
	}
	respellParents(resources, terms)
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	if bad, ok := errors.AsType[*engine.ResourceError](err); ok {
		return nil, &Error{path, lines[rows[bad.Resource]], explainParent(bad, terms[bad.Resource].Parent, resources)}
	}
	if err != nil {
		return nil, &Error{Path: path, Err: err}
	}
	catalog = catalog.WithTermsMode(r.catalogMode()).WithZone(cmp.Or(r.Zone, time.UTC).String())
	if _, err := resolve.Index(catalog); err != nil {
		if bad, ok := errors.AsType[*market.CapsError](err); ok {
			return nil, &Error{path, lines[rows[bad.Resource]], bad}
		}
		if bad, ok := errors.AsType[*targeting.RuleError](err); ok {
			id := resources[bad.Rule].ID
			return nil, &Error{path, lines[rows[bad.Rule]], fmt.Errorf("targeting of %.80q: %w", id, bad.Err)}
		}
		return nil, &Error{Path: path, Err: err}
	}
	t.warnOfUncountedParents(r, path, catalog, rows)
	return catalog, r.warnOfDoubts(path, catalog)
}

func (t *termsReader) rankLast() {
	last := int64(math.MinInt64)
	for r, terms := range t.terms {
		if _, blank := slices.BinarySearch(t.unranked, r); !blank {
			last = max(last, terms.Priority)
		}
	}
	for _, r := range t.unranked {
		t.terms[r].Priority = last + 1
	}
}
