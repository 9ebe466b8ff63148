package targeting

// A question is asked of one value: an attribute's, or that of one of its elements. It is a test, a search of the
// value's text, or several questions joined by &&, || or !.
type question struct {
	// test is the whole question as the index sees it, which is without twins. It is unset if there is a search.
	test     test
	searches bool // it or one of its parts has a search
	search   func(text []byte) bool

	op    op // that joins the parts
	parts []*question

	// For a test of equality:
	ifEqual bool  // its answer to one of its literals
	foreign shape // the types of which it has no literal
	twins   twins // of joined questions, only twins.of is set
}

func join(o op, parts ...*question) *question {
	q := &question{op: o, parts: parts}
	for _, part := range parts {
		q.searches = q.searches || part.searches
		q.twins.of |= part.twins.of
	}
	switch {
	case q.searches:
	case o == opNot:
		q.test = parts[0].test.not()
	case o == opAnd:
		q.test = parts[0].test.and(parts[1].test)
	default:
		q.test = parts[0].test.or(parts[1].test)
	}
	return q
}

// ask returns the answer for a value, unless that is an error.
func (q *question) ask(v *Value, s *Scratch) (answer, ok bool) {
	if q.search != nil {
		return v.Kind == String && q.search(v.Text), v.Kind == String
	}
	mayBeTwin := q.twins.of&v.shape() != 0
	if q.parts != nil && (q.searches || mayBeTwin) {
		return q.askParts(v, s)
	}
	s.key = v.appendKey(s.key[:0])
	if !q.isEquality() {
		return q.test.apply(s.key)
	}
	s.mistyped = s.mistyped || q.foreign&v.shape() != 0
	answer = q.test.yes.contains(s.key)
	if mayBeTwin && answer != q.ifEqual && q.twins.include(v, s) {
		return false, false
	}
	return answer, true
}

// isEquality relies on no literal being a list.
func (q *question) isEquality() bool { return q.foreign != 0 }

// askOfList is ask for a list as a whole, which equals no literal and has no text.
func (q *question) askOfList(s *Scratch) (answer, ok bool) {
	s.mistyped = true
	s.key = append(s.key[:0], classList)
	return q.test.apply(s.key)
}

func (q *question) askParts(v *Value, s *Scratch) (answer, ok bool) {
	if q.op == opNot {
		answer, ok = q.parts[0].ask(v, s)
		return !answer, ok
	}
	decisive, sound := q.op == opOr, true
	for _, part := range q.parts {
		answer, ok = part.ask(v, s)
		if ok && answer == decisive {
			return decisive, true
		}
		sound = sound && ok
	}
	return !decisive, sound
}
