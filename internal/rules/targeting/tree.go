package targeting

import "fmt"

type op uint8

const (
	opAnd     op = iota // true without children
	opOr                // false without children
	opNot               // of its one child
	opHas               // whether the attribute is there
	opValue             // a question about the attribute's value
	opExists            // whether the answer to a question is true for an element of the attribute
	opProgram           // anything that the index does not know
)

// node is a rule or a part of one.
type node struct {
	op       op
	children []*node
	name     string
	question *question
	loops    bool // an opExists that was written as a macro, not with in
	program  *program
}

// searches reports whether a leaf, which may be negated, searches text.
func (n *node) searches() bool {
	if n.op == opNot {
		return n.children[0].searches()
	}
	return n.question != nil && n.question.searches
}

// cel-go loops over the empty string as over an empty list, though any other string is an error there.
const emptyString = string(rune(classString))

// outcome is true, false or an error. As in CEL, an error is neither of the others: ! keeps it, and only a
// false beside && or a true beside || overrules it.
type outcome struct {
	value  bool
	failed *node // the leaf at which the error arose
	// lacking means that the error is only the absence of an attribute, or of the time.
	lacking bool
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
			// Of several errors, an absence says least.
			if part.failed != nil && (whole.failed == nil || whole.lacking && !part.lacking) {
				whole = part
			}
		}
		return whole
	case opNot:
		part := n.children[0].evaluate(attributes, s)
		part.value = !part.value
		return part
	case opProgram:
		return n.run(attributes, s)
	}
	attribute := find(attributes, n.name)
	switch {
	case n.op == opHas:
		return outcome{value: attribute != nil}
	case attribute == nil:
		return outcome{failed: n, lacking: true}
	case n.op == opExists:
		return n.exists(attribute, s)
	case attribute.List:
		return n.outcome(n.question.askOfList(s))
	default:
		return n.outcome(n.question.ask(&attribute.Values[0], s))
	}
}

func (n *node) outcome(answer, ok bool) outcome {
	if !ok {
		return outcome{failed: n}
	}
	return outcome{value: answer}
}

func (n *node) exists(attribute *Attribute, s *Scratch) outcome {
	if !attribute.List {
		v := &attribute.Values[0]
		return n.outcome(false, n.loops && v.Kind == String && len(v.Text) == 0)
	}
	sound := true
	for i := range attribute.Values {
		answer, ok := n.question.ask(&attribute.Values[i], s)
		if ok && answer {
			return outcome{value: true}
		}
		sound = sound && ok
	}
	return n.outcome(false, sound)
}

func (n *node) run(attributes []Attribute, s *Scratch) outcome {
	r := &s.results[n.program.number]
	switch {
	case r.arrival == s.arrival:
	case n.program.search != nil:
		*r = result{arrival: s.arrival, outcome: n.program.search.evaluate(attributes, s)}
	default:
		if s.input == nil {
			s.input = newActivation(attributes, s.at)
		}
		answer, err := n.program.run(s.input)
		*r = result{arrival: s.arrival, outcome: n.outcome(answer, err == nil), err: err}
		if err != nil {
			_, r.lacking = n.program.lacked(err)
		}
	}
	return r.outcome
}

// lacked returns the attribute that evaluate has just missed at this leaf.
func (n *node) lacked(s *Scratch) string {
	if n.op != opProgram {
		return n.name
	}
	name, _ := n.program.lacked(s.results[n.program.number].err)
	return name
}

// cause puts into words the error that evaluate has just found at this leaf.
func (n *node) cause(attributes []Attribute, s *Scratch) error {
	if n.op == opProgram {
		return n.program.cause(s.results[n.program.number].err, attributes)
	}
	attribute := find(attributes, n.name)
	switch {
	case attribute == nil:
		return missingError(n.name, attributes)
	case n.op == opExists && attribute.List:
		return fmt.Errorf("attribute %q has an element of a type that the rule cannot compare", n.name)
	case n.op == opExists:
		return fmt.Errorf("attribute %q is not a list", n.name)
	}
	return fmt.Errorf("attribute %q is of type %s, which the rule cannot use there", n.name, attribute.celValue().Type().TypeName())
}
