package targeting

import (
	"cmp"
	"slices"
)

// form is a condition on an arrival in the shape that the index holds: it is met if one of its terms is.
type form struct {
	terms  []term
	loose  bool // some arrivals may meet the form and still fail the rule
	weight int  // the size of the leaves that it was made from
}

// term is met if all its clauses are.
type term []clause

// clause is met if one of its probes hits or, when negated, if none does.
type clause struct {
	probes  []probe // at least one, and of different subjects
	negated bool
}

// probe hits if its subject has a key in the set. A missing attribute has no key.
type probe struct {
	subject
	set ranges
}

// subject is an attribute's value, or each of its elements.
type subject struct {
	name     string
	elements bool
}

// maxGrowth bounds a form's size as a multiple of its weight. Multiplying out && over || is exponential.
const maxGrowth = 8

// form returns the condition under which n gives want. Negation is pushed down to the leaves by asking for the
// other outcome, never by a complement, which would turn errors into matches.
func (n *node) form(want bool) form {
	value, elements := subject{name: n.name}, subject{name: n.name, elements: true}
	switch {
	case n.op == opNot:
		return n.children[0].form(!want)
	case n.op == opAnd || n.op == opOr:
		return n.joinedForm(want)
	case n.op == opHas:
		return leafForm(clause{probes: []probe{{value, everything}}, negated: !want})
	case n.op == opValue && want:
		return leafForm(clause{probes: []probe{{value, n.question.test.yes}}})
	case n.op == opValue:
		return leafForm(clause{probes: []probe{{value, n.question.test.no}}})
	case n.op == opExists && want:
		return leafForm(clause{probes: []probe{{elements, n.question.test.yes}}})
	case n.op == opExists:
		lists := ofClass(classList)
		if n.loops {
			lists = lists.union(oneOf(emptyString))
		}
		isList := clause{probes: []probe{{value, lists}}}
		allFalse := clause{probes: []probe{{elements, everything.without(n.question.test.no)}}, negated: true}
		return leafForm(isList, allFalse)
	default:
		return form{terms: []term{{}}, loose: true, weight: 1}
	}
}

func leafForm(clauses ...clause) form {
	f := form{terms: []term{clauses}}
	f.weight = f.size()
	return f
}

func (n *node) joinedForm(want bool) form {
	needsAll := (n.op == opAnd) == want
	f := form{weight: 1}
	if needsAll {
		f.terms = []term{{}}
	}
	for _, child := range n.children {
		if needsAll {
			f = f.and(child.form(want))
		} else {
			f = f.or(child.form(want))
		}
	}
	return f
}

func (f form) size() int {
	size := len(f.terms)
	for _, t := range f.terms {
		for _, c := range t {
			for _, p := range c.probes {
				size += 1 + len(p.set)
			}
		}
	}
	return size
}

// or joins the terms that are single clauses into one, so that (a || b) && (c || d) stays one term.
func (f form) or(other form) form {
	either := form{loose: f.loose || other.loose, weight: f.weight + other.weight}
	var probes []probe
	for _, t := range slices.Concat(f.terms, other.terms) {
		if len(t) == 1 && !t[0].negated {
			probes = append(probes, t[0].probes...)
		} else {
			either.terms = append(either.terms, t)
		}
	}
	if len(probes) > 0 {
		either.terms = append(either.terms, term{anyOf(probes)})
	}
	return either
}

func (f form) and(other form) form {
	both := form{loose: f.loose || other.loose, weight: f.weight + other.weight}
	if len(f.terms)*other.size()+len(other.terms)*f.size() > maxGrowth*both.weight {
		// Either side alone finds all the arrivals that meet both.
		both.loose = true
		both.terms = f.terms
		if len(other.terms) < len(f.terms) {
			both.terms = other.terms
		}
		return both
	}
	for _, a := range f.terms {
		for _, b := range other.terms {
			both.terms = append(both.terms, allOf(slices.Concat(a, b)))
		}
	}
	return both
}

// anyOf makes a clause, with one probe for each subject.
func anyOf(probes []probe) clause {
	slices.SortFunc(probes, compareProbes)
	var joined []probe
	for _, p := range probes {
		last := len(joined) - 1
		if last >= 0 && joined[last].subject == p.subject {
			joined[last].set = joined[last].set.union(p.set)
		} else {
			joined = append(joined, p)
		}
	}
	return clause{probes: joined}
}

// allOf makes a term, in which clauses such as age >= 18 and age < 25 have become one.
func allOf(clauses []clause) term {
	slices.SortFunc(clauses, compareClauses)
	var joined term
	for _, c := range clauses {
		last := len(joined) - 1
		if last >= 0 && c.bindsValue() && joined[last].bindsValue() && compareClauses(c, joined[last]) == 0 {
			set := c.probes[0].set.intersect(joined[last].probes[0].set)
			joined[last] = clause{probes: []probe{{c.probes[0].subject, set}}}
		} else {
			joined = append(joined, c)
		}
	}
	return joined
}

// bindsValue reports whether the clause only says that one attribute's value lies in a set.
func (c clause) bindsValue() bool { return len(c.probes) == 1 && !c.negated && !c.probes[0].elements }

// compareClauses orders clauses by their subjects alone.
func compareClauses(a, b clause) int { return slices.CompareFunc(a.probes, b.probes, compareProbes) }

func compareProbes(a, b probe) int {
	switch {
	case a.name != b.name || a.elements == b.elements:
		return cmp.Compare(a.name, b.name)
	case a.elements:
		return 1
	default:
		return -1
	}
}
