package targeting

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Dialect is what a market settles about the meaning of its rules.
type Dialect struct {
	// Zone is where the arrival's time is read. It is UTC if nil.
	Zone *time.Location
	// Plain keeps CEL's own arithmetic and equality, for a plan that was stored with those.
	Plain bool
}

// rule is a compiled rule.
type rule struct {
	tree      *node
	uses      []use // sorted by name
	doubts    []string
	orderings []Ordering
	timed     bool // it reads the arrival's time
	exact     bool // the index needs no help from the tree
}

// RuleError says which rule NewIndex refused.
type RuleError struct {
	Rule int // its place in the list, from 0
	Err  error
}

func (e *RuleError) Error() string { return fmt.Sprintf("rule %d: %v", e.Rule+1, e.Err) }

func (e *RuleError) Unwrap() error { return e.Err }

// Check returns an error, with the column within the rule, if the rule does not parse, is too costly or cannot
// be a boolean.
func Check(rule string) error {
	_, err := compile(rule, Dialect{Zone: time.UTC}, programs{})
	return err
}

func compile(text string, dialect Dialect, shared programs) (rule, error) {
	if strings.TrimSpace(text) == "" {
		return rule{tree: &node{op: opAnd}}, nil
	}
	parsed, err := parse(text, dialect)
	if err != nil {
		return rule{}, err
	}
	compiled := rule{uses: usesOf(parsed.Expr()), doubts: parsed.doubts, orderings: parsed.orderings, timed: parsed.timed}
	l := lowering{syntax: parsed, programs: shared}
	compiled.tree, err = l.lower(parsed.Expr())
	return compiled, err
}

// Admits reports whether Match would find one rule. It is the quicker way to ask about a few.
func (x *Index) Admits(rule int, attributes []Attribute, at int64, scratch *Scratch) bool {
	r := &x.rules[rule]
	scratch.begin(x, at)
	if r.timed {
		attributes = scratch.withClock(attributes, x.zone)
	}
	answer := r.tree.evaluate(attributes, scratch)
	switch t := scratch.Tally; {
	case t == nil:
	case t.Thorough || scratch.mistyped || answer.failed != nil && !answer.lacking:
		t.inspect(x, rule, attributes)
		t.noteFailure(rule, answer, attributes, scratch)
	case answer.lacking:
		t.noteAbsence(x, rule, answer.failed.lacked(scratch), attributes)
	}
	return answer.is(true)
}

// Explain is Admits that also tells a rule that is false from one that ends in an error.
func (x *Index) Explain(rule int, attributes []Attribute, at int64) (bool, error) {
	var scratch Scratch
	scratch.begin(x, at)
	attributes = scratch.withClock(attributes, x.zone)
	answer := x.rules[rule].tree.evaluate(attributes, &scratch)
	if answer.failed != nil {
		return false, answer.failed.cause(attributes, &scratch)
	}
	return answer.value, nil
}

// Doubts returns what looks like a slip in a rule's text, though the rule is valid.
func (x *Index) Doubts(rule int) []string { return x.rules[rule].doubts }

// Reads reports whether any rule reads an attribute, or asks whether it is there.
func (x *Index) Reads(attribute string) bool {
	return slices.ContainsFunc(x.rules, func(r rule) bool {
		return slices.ContainsFunc(r.uses, func(u use) bool { return u.name == attribute })
	})
}

// ReadsTime reports whether a rule depends on the arrival's time.
func (x *Index) ReadsTime(rule int) bool { return x.rules[rule].timed }

// Timed reports whether any rule does.
func (x *Index) Timed() bool { return x.timed }
