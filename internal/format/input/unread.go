package input

import (
	"regexp"
	"slices"
	"strings"

	"earmark/internal/format/message"
)

// otherNames are what people call the optional fields whose loss changes a result without any error.
var otherNames = []struct {
	field   string
	pattern *regexp.Regexp
}{
	{"time", regexp.MustCompile(`time|date|^(ts|when|created)$|_(at|ts)$`)},
	{"market", regexp.MustCompile(`market|^tenant`)},
	{"kind", regexp.MustCompile(`^(event|event_type|action)$`)},
	{"size", regexp.MustCompile(`^(qty|quantity|units)$`)},
	{"eligible", regexp.MustCompile(`^elig|^resource|^candidate`)},
}

// describeColumns shows how a header was read, since a misspelt name there drops a field or becomes an attribute.
func (t *recordFile) describeColumns() {
	var spare []string
	for _, i := range t.layout.spare() {
		spare = append(spare, t.layout.spelled[i])
	}
	switch {
	case t.fields.body:
		t.noteSpare("columns read as attributes", spare)
	case t.withTerms.body && t.fields.detecting:
		t.noteSpare("columns ignored, which --terms would read as attributes", spare)
	default:
		t.noteSpare("columns ignored", spare)
	}
}

// describeFields is describeColumns for JSON, whose fields show up as they come.
func (t *recordFile) describeFields(row *record) {
	var fresh []string
	for _, field := range row.Others {
		if !t.described[string(field.Name)] && len(t.described) < message.MaxAttributes {
			t.described[string(field.Name)] = true
			fresh = append(fresh, string(field.Name))
		}
	}
	t.noteSpare("fields ignored", fresh)
}

func (t *recordFile) noteSpare(fate string, names []string) {
	if len(names) == 0 {
		return
	}
	advice := ""
	for _, other := range otherNames {
		if !t.lacks(other.field) {
			continue
		}
		i := slices.IndexFunc(names, func(name string) bool { return other.pattern.MatchString(strings.ToLower(name)) })
		if i >= 0 {
			advice += "; there is no " + other.field + ", unless you give --column " + other.field + "=" + shellWord(names[i])
		}
	}
	t.reader.Notef(t.path, "%s: %s%s", fate, ListMany(names), advice)
}

// noteUnlisted speaks up, once, about a row that asks for nothing in particular.
func (t *recordFile) noteUnlisted(a *message.Arrival) {
	if a.Unlisted && len(a.Attributes) == 0 && !t.notedUnlisted {
		t.notedUnlisted = true
		t.reader.Notef(t.path, "line %d has neither eligible nor attributes, so every resource is a candidate", t.line())
	}
}

// noteOnce passes on a note that many rows may give rise to.
func (t *recordFile) noteOnce(text string) {
	if !slices.Contains(t.noted, text) {
		t.noted = append(t.noted, text)
		t.reader.Notef(t.path, "line %d: %s", t.line(), text)
	}
}
