package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/internal/format/message"
)

var (
	errNoHeader  = errors.New("no header row")
	errCostAlone = errors.New("there is a cost but no resource that it is for: name that column with --column resource=NAME, or give --column size=cost")
)

// isHeader reports whether a row names every required field, and takes its layout.
func (t *recordFile) isHeader(names []string) bool {
	t.layout = newLayout(names, t.fields)
	// Without an eligible column a header may fit only with terms. A column of those is then evidence.
	showsTerms := t.fields.detecting && len(t.layout.termColumns(t.fields)) > 0
	return t.layout.fits(t.fields) || showsTerms && t.layout.fits(t.withTerms)
}

// noHeader is the error for a file whose first row is as given.
func noHeader(first string, fields schema) error {
	usual := slices.Concat(fields.required, fields.optional)
	usual = usual[:min(len(usual), max(2, len(fields.required)+1))]
	err := fmt.Errorf("%w names the columns %s; the file begins %.200q. If they have other names, give each as --column %s=NAME",
		errNoHeader, strings.Join(usual, ","), first, usual[0])
	if fields.kind == "arrivals" {
		err = fmt.Errorf("%w, or give --column arrivals.id= to number the rows", err)
	}
	if slices.Contains(fields.required, "eligible") && fields.unread != nil {
		err = fmt.Errorf("%w (a file without eligible %w)", err, message.ErrNeedsTerms)
	}
	return err
}

// fits reports whether l has every required field or, if there is none, any optional one.
func (l *layout) fits(fields schema) bool {
	if fields.numbered && len(fields.required) == 0 {
		return fields.declines("id") && len(l.spare()) > 0 || slices.ContainsFunc([]string{"eligible", "time", "size", "value", "attributes"}, l.has)
	}
	if len(fields.required) == 0 {
		return slices.ContainsFunc(fields.optional, l.has)
	}
	return !slices.ContainsFunc(fields.required, func(name string) bool { return !l.has(name) })
}

// check refuses a header that fits, but could mean two things.
func (l *layout) check(fields schema) error {
	if l.err != nil {
		return l.err
	}
	if _, chosen := fields.choice(fields.number); fields.number != "" && !chosen && !l.has(fields.number) {
		for _, name := range l.names {
			if err := fields.checkLookalike(name); err != nil && !strings.HasPrefix(name, unnamed) {
				return err
			}
		}
	}
	// In a table with kinds it may be that of a confirm.
	if slices.Contains(fields.extra, "cost") && l.has("cost") && !l.has("eligible") && !l.has("kind") {
		return errCostAlone
	}
	return nil
}
