package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"earmark/engine"
	"earmark/internal/rules/targeting"
)

// ErrUnknownResource marks a forecast's resource that the resources file lacks.
var ErrUnknownResource = errors.New("unknown resource")

// differences are the ways in which two names can differ and yet be meant as one, each with the step that undoes it.
var differences = []struct {
	name string
	undo func(string) string
}{
	{"how Unicode stores an accent (NFC or NFD)", norm.NFC.String},
	{"spaces or invisible characters", func(s string) string {
		return strings.Map(func(r rune) rune {
			if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Cc) {
				return -1
			}
			return r
		}, s)
	}},
	{"characters that look alike", func(s string) string { return punctuation.Replace(norm.NFKC.String(s)) }},
	{"upper and lower case", strings.ToLower},
	{"zeros", func(s string) string { return strings.TrimLeft(strings.TrimSuffix(s, ".0"), "0") }},
}

var punctuation = strings.NewReplacer("’", "'", "‘", "'", "–", "-", "—", "-", "‐", "-", "−", "-")

// plainName is the same for names that look alike.
func plainName(name string) string {
	for _, d := range differences {
		name = d.undo(name)
	}
	return name
}

// difference says how two names with one plainName differ.
func difference(a, b string) string {
	for _, d := range differences {
		a, b = d.undo(a), d.undo(b)
		if a == b {
			return d.name
		}
	}
	return ""
}

// Lookalike explains an id that the catalog lacks, if it has a similar one. Ids are compared byte for
// byte, as workers compare them, so two that look alike may differ. The result follows a clause, or is empty.
func Lookalike(id string, catalog *engine.Catalog) string {
	wanted := plainName(id)
	for r := range int32(catalog.Len()) {
		if similar := catalog.Resource(r).ID; plainName(similar) == wanted {
			return fmt.Sprintf(" (%+.80q differs in %s: the resources file spells it %+.80q)", id, difference(id, similar), similar)
		}
	}
	return ""
}

// UnknownResource is the error for a forecast's id that the catalog lacks.
func UnknownResource(id []byte, catalog *engine.Catalog) error {
	hint := Lookalike(string(id), catalog)
	if hint == "" && slices.ContainsFunc(id, func(c byte) bool { return strings.IndexByte(",; ", c) >= 0 }) {
		hint = " (if it is several, put | between eligible ids)"
	}
	return fmt.Errorf("%w %.80q: it is not in the resources file%s", ErrUnknownResource, id, hint)
}

// warnOfTwins points out the first two names that were probably meant as one.
func (r Reader) warnOfTwins(path, what string, names []string) {
	seen := map[string]string{}
	for _, name := range names {
		if twin, found := seen[plainName(name)]; found {
			r.Warnf(path, "%+.80q and %+.80q are two %s, though they differ only in %s", twin, name, what, difference(twin, name))
			return
		}
		seen[plainName(name)] = name
	}
}

// warnOfAccents speaks, once, of text whose accents are stored apart from their letters, as macOS may write them.
// Rules compare bytes, as workers do, so it would not equal the same word as it is usually typed.
func (t *recordFile) warnOfAccents(text []byte) {
	if !t.warnedOfAccents && !norm.NFC.IsNormal(text) {
		t.warnedOfAccents = true
		t.reader.Warnf(t.path, "line %d: %+.80q is not in Unicode's usual form (NFC), so to a rule it differs from the same text in that form", t.line(), text)
	}
}

func (t *recordFile) warnOfAccentsIn(attributes []targeting.Attribute) {
	for _, attribute := range attributes {
		for _, value := range attribute.Values {
			t.warnOfAccents(value.Text)
		}
	}
}
