package targeting

import "fmt"

type op uint8

const (
	opAnd     op = iota // true without children
	opOr                // false without children
	opNot               // of its one child
	opHas               // whether the attribute is there
	opValue             // the test of the attribute's value
	opExists            // whether the test is true of an element of the attribute
	opProgram           // anything else
)

// node is a rule or a part of one.
type node struct {
	op       op
	children []*node
	name     string
	test     test
	loops    bool // an opExists that was written as a macro, not with in
	program  *program
}

// cel-go loops over the empty string as over an empty list, though any other string is an error there.
const emptyString = string(rune(classString))

// outcome is true, false or an error. As in CEL, an error is neither of the others: ! keeps it, and only a
// false beside && or a true beside || overrules it.
type outcome struct {
	value  bool
	failed *node // the leaf at which the error arose
}

func (o outcome) is(value bool) bool { return o.failed == nil && o.value == value }

func (n *node) evaluate(attributes []Attribute, s *Scratch) outcome {
	switch n.op {
	case opAnd, opOr:
		decisive := n.op == opOr
		whole := outcome{value: !decisive}
		for _, child := range n.children {
			part := child.evaluate(attributes, s)
			if part.is(decisive) {
				return part
			}
			if whole.failed == nil {
				whole.failed = part.failed
			}
		}
		return whole
	case opNot:
		part := n.children[0].evaluate(attributes, s)
		return outcome{value: !part.value, failed: part.failed}
	case opProgram:
		return n.run(attributes, s)
	}
	attribute := find(attributes, n.name)
	switch {
	case n.op == opHas:
		return outcome{value: attribute != nil}
	case attribute == nil:
		return outcome{failed: n}
	case n.op == opValue:
		s.key = attribute.appendKey(s.key[:0])
		return n.apply(s.key)
	default:
		return n.exists(attribute, s)
	}
}

func (n *node) apply(key []byte) outcome {
	switch {
	case n.test.yes.contains(key):
		return outcome{value: true}
	case n.test.no.contains(key):
		return outcome{value: false}
	}
	return outcome{failed: n}
}

func (n *node) exists(attribute *Attribute, s *Scratch) outcome {
	if !attribute.List {
		s.key = attribute.appendKey(s.key[:0])
		if n.loops && string(s.key) == emptyString {
			return outcome{value: false}
		}
		return outcome{failed: n}
	}
	var whole outcome
	for i := range attribute.Values {
		s.key = attribute.Values[i].appendKey(s.key[:0])
		part := n.apply(s.key)
		if part.is(true) {
			return part
		}
		if part.failed != nil {
			whole = part
		}
	}
	return whole
}

func (n *node) run(attributes []Attribute, s *Scratch) outcome {
	r := &s.results[n.program.number]
	if r.arrival != s.arrival {
		if s.input == nil {
			s.input = newActivation(attributes)
		}
		r.arrival = s.arrival
		r.value, r.err = n.program.run(s.input)
	}
	if r.err != nil {
		return outcome{failed: n}
	}
	return outcome{value: r.value}
}

// cause puts into words the error that evaluate has just found at this leaf.
func (n *node) cause(attributes []Attribute, s *Scratch) error {
	if n.op == opProgram {
		return s.results[n.program.number].err
	}
	attribute := find(attributes, n.name)
	switch {
	case attribute == nil:
		return fmt.Errorf("the arrival has no attribute %q", n.name)
	case n.op == opExists && attribute.List:
		return fmt.Errorf("attribute %q has an element of a type that the rule cannot compare", n.name)
	case n.op == opExists:
		return fmt.Errorf("attribute %q is not a list", n.name)
	}
	return fmt.Errorf("attribute %q is of type %s, which the rule cannot use there", n.name, attribute.celValue().Type().TypeName())
}
