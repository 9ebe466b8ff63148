package planning

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"earmark/internal/cli"
	"earmark/internal/format/input"
)

// CheckIfNew catches a mistyped name, which would start a market that gets no
// arrivals, and leave the real one on its old plan.
func (j *Job) CheckIfNew(name string, existing []string) error {
	if len(existing) == 0 || slices.Contains(existing, name) {
		return nil
	}
	if j.flags.Market != "" && !j.flags.Force {
		if meant := slices.IndexFunc(existing, func(other string) bool { return isSlip(name, other) }); meant >= 0 {
			return cli.BadInput(fmt.Errorf("there is no market %q, but there is %q: mend --market, or add --force to start a new one", name, existing[meant]))
		}
	}
	j.files.Warnf("", "market %q is new; the others are %s. If the name is a slip, preprocessor drop removes it", name, input.ListMany(existing))
	return nil
}

// isSlip reports whether two names differ only in case, or by one letter that is missing or out
// of place. Markets are often told apart by a digit, another letter or a short code, so those are no slips.
func isSlip(one, other string) bool {
	const shortest = 5
	a, b := []rune(strings.ToLower(strings.TrimSpace(one))), []rune(strings.ToLower(strings.TrimSpace(other)))
	if len(a) < len(b) {
		a, b = b, a
	}
	at := 0
	for at < len(b) && a[at] == b[at] {
		at++
	}
	switch {
	case at == len(a):
		return true
	case len(a) < shortest || !unicode.IsLetter(a[at]):
		return false
	case len(a) > len(b):
		return slices.Equal(a[at+1:], b[at:])
	}
	return at+1 < len(a) && a[at] == b[at+1] && a[at+1] == b[at] && slices.Equal(a[at+2:], b[at+2:])
}
