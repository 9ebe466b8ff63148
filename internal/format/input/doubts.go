package input

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"earmark/internal/format/message"
)

// A column that holds no field is ignored, or is an attribute. This file finds the few
// that were meant as a field, since to pass those over would open a resource that
// should be closed. Both the name and a cell must fit.

// A doubt is a field that a spare column may hold.
type doubt struct {
	field string
	// names are matched in lower case and without marks. A near miss of the field's own name fits too.
	names *regexp.Regexp
	fits  func(name, cell string) bool
}

func cellsLike(pattern string) func(name, cell string) bool {
	like := regexp.MustCompile(pattern)
	return func(_, cell string) bool { return like.MatchString(cell) }
}

func namesLike(pattern string) *regexp.Regexp { return regexp.MustCompile("^(" + pattern + ")$") }

const (
	timeOwner  = `(flight|campaign|date|time)?`
	timeEnding = `s?(date|day|time|stamp|ts|at|on|utc)*`
	validity   = `(valid|active|available|effective|date)?`
)

var (
	anyCell    = cellsLike(``)
	timeCell   = cellsLike(`\d{4}|\d[/.-]\w+[/.-]\d`)
	numberCell = cellsLike(`^-?[\d.,]+$`)
)

var doubts = []doubt{
	{"start", namesLike(timeOwner + `(start|begin)` + timeEnding + `|` + validity + `from` + timeEnding), timeCell},
	{"end", namesLike(timeOwner + `(end|stop|expire|expiry|expiration)` + timeEnding + `|` + validity + `(to|until)` + timeEnding), timeCell},
	{"targeting", namesLike(`(target|targeting|audience)(rules?|expression)?|rules?|filter|condition`), cellsLike(`[=<>]|\w\(|['"\w] in [\[\w]`)},
	{"pacing", namesLike(`pace|pacing\w+|delivery\w*`), cellsLike(`(?i)^even(ly)?$`)},
	{"priority", namesLike(`prio`), numberCell},
	{"total", namesLike(`(lifetime|flight)(total|budget|cap|limit|goal)|total(budget|cap|limit)`), numberCell},
	{"parent", namesLike(`parent(id|resource)`), anyCell},
	{"counts", namesLike(`counted(in|as|by)?|counting|counts(in|as|by)`), cellsLike(`(?i)^value$`)},
	{"caps", namesLike(`cap|capping|f(req|requency)?cap(s|ping)?|frequency`), cellsLike(`(?i)^\d+ ?(per |/ ?)\w`)},
	{"status", namesLike(`\w*status|state|(is)?(active|enabled|live|` + offColumns + `)`), closes},
	{"eligible", namesLike(`(eligible|candidate)s?(resources?|ids?|list)?|resources?(ids?|list)?`), anyCell},
	{"kind", namesLike(`(event|message|msg)?(type|kind)|event|action|op|operation`), cellsLike(`(?i)^(released?|confirm|finish)$`)},
	{"id", namesLike(`(order|request|arrival|event|message|booking|impression|transaction|auction|call|ticket|trip)(id|no|number)|uuid`), anyCell},
	{"offer", namesLike(`offer(id|no|number|index)|bundle(id|no|number|index)`), anyCell},
	{"time", nil, timeCell},
	{"hold", namesLike(`holdfor`), cellsLike(`^\d[\d.]*[smhd][\d.smh]*$`)},
	{"market", nil, anyCell},
	{"size", nil, numberCell},
	{"value", nil, numberCell},
}

// bundleDoubt is for a forecast like a long table, whose rows would each be taken for an arrival.
var bundleDoubt = doubt{"offer", nil, anyCell}

var marks = regexp.MustCompile(`[^a-z0-9]`)

// doubtOf returns what a spare column's name may mean, or nil.
func (t *recordFile) doubtOf(name string) *doubt {
	name = marks.ReplaceAllString(strings.ToLower(name), "")
	if name == bundleDoubt.field && t.layout.long && t.fields.kind == "forecast" {
		return &bundleDoubt
	}
	for i, d := range doubts {
		if d.field == "offer" && !t.layout.long {
			continue
		}
		if t.lacks(d.field) && (d.names != nil && d.names.MatchString(name) || message.Resembles([]byte(name), d.field)) {
			return &doubts[i]
		}
	}
	return nil
}

// lacks reports whether a field would be read, if only a column held it.
func (t *recordFile) lacks(field string) bool {
	wanted := slices.Contains(t.fields.names(), field) || t.fields.detecting && slices.Contains(t.fields.unread, field)
	return wanted && slices.Contains(fieldsOf[t.fields.kind], field) && !t.layout.has(field) && !t.fields.declines(field)
}

// checkSpare refuses the latest record if any of its spare cells seems meant as a field.
func (t *recordFile) checkSpare() error {
	// A message is checked for the same as it is decoded.
	if t.fields.kind == "arrivals" && !t.isTable() && !t.layout.long && !t.fields.numbered {
		return nil
	}
	t.doubted = t.doubted[:0]
	t.eachSpare(t.seeSpare)
	if len(t.doubted) == 0 {
		return nil
	}
	var names, fields []string
	var reads, ignores string
	for _, name := range t.doubted {
		field := t.doubts[name].field
		if t.doubts[name] == &bundleDoubt {
			return fmt.Errorf(`a forecast's rows have no ids, so %.80q cannot join them: write a bundle in one cell, as [{"resources":["a","b"]}], `+
				"or give --ignore-column %s", name, shellWord(name))
		}
		names, fields = append(names, name), append(fields, field)
		reads += fmt.Sprintf(" --column %s=%s", field, shellWord(name))
		ignores += fmt.Sprintf(" --column %s.%s=", t.fields.kind, field)
	}
	return fmt.Errorf("there is %s but no %s: give%s if that is it, or%s if it is not", List(names), List(fields), reads, ignores)
}

func (t *recordFile) seeSpare(name, cell string) {
	d, known := t.doubts[name]
	if !known {
		d = t.doubtOf(name)
		// Every line of JSON may bring new names.
		if d != nil || len(t.doubts) < message.MaxAttributes {
			t.doubts[name] = d
		}
	}
	if d != nil && cell != "" && d.fits(name, cell) {
		t.doubted = append(t.doubted, name)
	}
}
