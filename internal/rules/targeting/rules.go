package targeting

import (
	"fmt"
	"strings"
)

// rule is a compiled rule.
type rule struct {
	tree  *node
	names []string
	exact bool // the index needs no help from the tree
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
	_, err := compile(rule, programs{})
	return err
}

func compile(text string, shared programs) (rule, error) {
	if strings.TrimSpace(text) == "" {
		return rule{tree: &node{op: opAnd}}, nil
	}
	parsed, err := parse(text)
	if err != nil {
		return rule{}, err
	}
	l := lowering{syntax: parsed, programs: shared}
	tree, err := l.lower(parsed.Expr())
	return rule{tree: tree, names: parsed.names}, err
}

// Admits reports whether Match would find one rule. It is the quicker way to ask about a few.
func (x *Index) Admits(rule int, attributes []Attribute, scratch *Scratch) bool {
	scratch.begin(x)
	return x.rules[rule].tree.evaluate(attributes, scratch).is(true)
}

// Explain is Admits that also tells a rule that is false from one that ends in an error.
func (x *Index) Explain(rule int, attributes []Attribute) (bool, error) {
	var scratch Scratch
	scratch.begin(x)
	answer := x.rules[rule].tree.evaluate(attributes, &scratch)
	if answer.failed != nil {
		return false, answer.failed.cause(attributes, &scratch)
	}
	return answer.value, nil
}

// Names returns, sorted, the attributes that a rule names. A rule may read others by computing their names.
func (x *Index) Names(rule int) []string { return x.rules[rule].names }
