package input

import (
	"fmt"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/rules/review"
)

// Review warns of what a review has found in the traffic of a file, and refuses the rules that cannot work on it.
func (r Reader) Review(path, label string, rules *review.Review) error {
	warnings, err := rules.Findings()
	for _, warning := range warnings {
		r.Warnf(path, "%s%s", label, warning)
	}
	if err != nil {
		return &Error{Path: path, Err: fmt.Errorf("%s%w", label, err)}
	}
	return nil
}

// warnOfDoubts tells of the slips that show in the rules' text.
func (r Reader) warnOfDoubts(path string, catalog *engine.Catalog) error {
	rules, err := review.New(catalog)
	if err != nil {
		return &Error{Path: path, Err: err}
	}
	for _, doubt := range rules.Doubts() {
		r.Warnf(path, "%s", doubt)
	}
	return nil
}

// warnOfIdleRules names the rules that admit no row. That is no error, as the campaign
// may be for traffic yet to come, but more often the rule holds a slip.
func (r Reader) warnOfIdleRules(path string, d *draft.Draft) {
	var idle []string
	for resource, reached := range d.Reached() {
		if !reached && d.Catalog().Terms(int32(resource)).Targeting != "" {
			idle = append(idle, d.Catalog().Resource(int32(resource)).ID)
		}
	}
	if len(idle) > 0 {
		r.Warnf(path, "no arrival is admitted by the targeting of %s", List(idle))
	}
}
