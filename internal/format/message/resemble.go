package message

import "slices"

// ownWords are one letter from a field's name, and mean something else.
var ownWords = []string{
	"cast", "coast", "coat", "const", "cos", "costs", "data", "date", "held", "holds", "hole", "holed", "hood",
	"marked", "marker", "markets", "seize", "side", "sine", "sire", "site",
	"sized", "sizes", "tide", "tile", "timed", "timer", "times", "tire", "vale", "valued", "values", "valve",
}

// Resembles reports whether a name looks like a slip of the keyboard for another.
// Case never counts, and the longer a name is, the more it may differ.
func Resembles(name []byte, want string) bool {
	switch longest := max(len(name), len(want)); {
	case len(name) == 0 || len(want) == 0 || longest > min(len(name), len(want))+2:
		return false
	case longest >= len("eligible"):
		return withinEdits(name, want, 2)
	case lower(name[0]) != lower(want[0]):
		return false
	case longest >= len("size"):
		return withinEdits(name, want, 1) && !slices.ContainsFunc(ownWords, func(word string) bool { return withinEdits(name, word, 0) })
	}
	return withinEdits(name, want, 0)
}

// withinEdits counts a letter that is added, dropped, changed or swapped with the next.
// A digit is no slip: address2 is not address1.
func withinEdits(a []byte, b string, edits int) bool {
	for len(a) > 0 && len(b) > 0 && lower(a[0]) == lower(b[0]) {
		a, b = a[1:], b[1:]
	}
	switch {
	case len(a) > 0 && isDigit(a[0]), len(b) > 0 && isDigit(b[0]):
		return false
	case len(a) == 0 || len(b) == 0:
		return len(a)+len(b) <= edits
	case edits == 0:
		return false
	}
	edits--
	swapped := len(a) > 1 && len(b) > 1 && lower(a[0]) == lower(b[1]) && lower(a[1]) == lower(b[0])
	return withinEdits(a[1:], b, edits) || withinEdits(a, b[1:], edits) || withinEdits(a[1:], b[1:], edits) ||
		(swapped && withinEdits(a[2:], b[2:], edits))
}

func lower(c byte) byte {
	if c-'A' <= 'Z'-'A' {
		return c + 'a' - 'A'
	}
	return c
}
