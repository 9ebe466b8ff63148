package targeting

import (
	"bytes"
	"fmt"
)

// A Cause is a kind of Trouble. Its text is the word in metrics and in status.
type Cause string

// The causes.
const (
	// Missing means that arrivals lack an attribute. That is ordinary where only some have it.
	Missing Cause = "missing"
	// Misspelt is Missing where arrivals have a name that differs only in case or punctuation.
	Misspelt Cause = "misspelt"
	// WrongType means that an attribute has none of the types that the rule uses it as.
	WrongType Cause = "wrong_type"
	// Failed is any other error, such as a division by zero.
	Failed Cause = "failed"
)

// A Trouble is one thing that went wrong with one rule.
type Trouble struct {
	Rule      int
	Cause     Cause
	Attribute string // empty for Failed
	Count     float64

	// A Tally knows the rest only if it is Thorough.

	// Of is the arrivals that were put to the rule.
	Of float64
	// Always means that no arrival had the attribute as the rule needs it, or that the rule failed on all.
	Always bool

	use     *use
	shape   shape  // the commonest wrong one
	comment string // the other spelling, or the failure
}

// Troubles returns what has been counted, in the order of the rules.
func (t *Tally) Troubles() (troubles []Trouble) {
	if t.Empty() {
		return nil
	}
	t.countAbsences(t.absences)
	t.absences = t.absences[:0]
	for place := range t.index.rules {
		own := t.ofRules[place]
		tried := t.matched
		if own != nil {
			tried += own.inspected
		}
		uses := t.index.rules[place].uses
		for i := range uses {
			counts := t.shapes[t.index.attributes[uses[i].name].number]
			if own != nil {
				counts.add(&own.uses[i])
			}
			troubles = t.appendTroubles(troubles, Trouble{Rule: place, Attribute: uses[i].name, Of: tried, use: &uses[i]}, &counts)
		}
		if own != nil && own.failed > 0 {
			troubles = append(troubles, Trouble{Rule: place, Cause: Failed, Count: own.failed, Of: tried,
				Always: own.failed >= tried*(1-roundoff), comment: own.failure})
		}
	}
	return troubles
}

// roundoff is the share by which two sums of the same weights may differ.
const roundoff = 1e-12

func (t *Tally) appendTroubles(troubles []Trouble, about Trouble, counts *shapeCounts) []Trouble {
	missing := about
	missing.Cause, missing.Count, missing.Always = Missing, about.Of-counts.present, counts.present == 0
	if missing.comment = t.spellings[about.Attribute]; missing.comment != "" {
		missing.Cause = Misspelt
	}
	// A rule that asks whether an attribute is there expects to miss it, but not everywhere.
	expected := about.use.optional && missing.Cause == Missing && (!t.Thorough || !missing.Always)
	if missing.Count > roundoff*about.Of && !expected {
		troubles = append(troubles, missing)
	}

	wrong := about
	wrong.Cause, wrong.Always = WrongType, true
	for s, count := range counts.byShape {
		switch {
		case count == 0:
		case about.use.refuses(shape(s)):
			wrong.Count += count
			if count > counts.byShape[wrong.shape] {
				wrong.shape = shape(s)
			}
		case shape(s) != listShape: // an empty list meets no literal either
			wrong.Always = false
		}
	}
	if wrong.Count > 0 {
		troubles = append(troubles, wrong)
	}
	return troubles
}

// Detail says what is wrong, in a clause about the arrivals or the rule.
func (t *Trouble) Detail() string {
	switch t.Cause {
	case Missing:
		return fmt.Sprintf("the attribute %.80q is missing%s", t.Attribute, ClockHint(t.Attribute))
	case Misspelt:
		return fmt.Sprintf("the attribute %.80q is missing, and arrivals have %.80q: names must match exactly", t.Attribute, t.comment)
	case WrongType:
		return fmt.Sprintf("the attribute %.80q is %s, where the rule needs %s", t.Attribute, t.shape, t.use.expected())
	}
	return t.comment
}

// Advice says how to mend a wrong type. It may be empty.
func (t *Trouble) Advice() string {
	if t.Cause != WrongType {
		return ""
	}
	wanted, found := t.use.values, t.shape
	if wanted&found&listShape != 0 {
		wanted, found = t.use.elements, found&^listShape
	}
	switch {
	case found&listShape != 0:
		return "write 'x' in list to look for an element"
	case wanted == listShape:
		return `write a list as ["a","b"]`
	case wanted&stringShape != 0:
		return "leave out the quotes in the rule, or send the attribute as a string; --text-column reads a file's column so"
	case found == stringShape && (t.use.measured || t.shape&listShape != 0): // quotes could order it as text
		return "mend the cell or the value that is no number, or convert the attribute with int() or double()"
	case found == stringShape:
		return "put the rule's values in quotes, or convert the attribute with double() or bool()"
	}
	return ""
}

// ClockHint returns an aside for a missing attribute whose name suggests that the arrival's time was meant.
func ClockHint(name string) string {
	if name == "time" || name == "timestamp" || name == nowFunction || clockFieldNamed(name) != nil {
		return " (the arrival's own time is hour(), clock(), weekday(), date() or now())"
	}
	return ""
}

// missingError is the error of a rule that reads an attribute which one arrival lacks.
func missingError(name string, attributes []Attribute) error {
	if isClockName(name) {
		return errNoTime
	}
	folded := appendFolded(nil, []byte(name))
	for _, attribute := range attributes {
		if bytes.Equal(appendFolded(nil, attribute.Name), folded) {
			return fmt.Errorf("the arrival has no attribute %q, though it has %.80q", name, attribute.Name)
		}
	}
	return fmt.Errorf("the arrival has no attribute %q%s", name, ClockHint(name))
}
