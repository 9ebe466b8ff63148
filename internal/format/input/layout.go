package input

import (
	"fmt"
	"slices"
	"strings"
)

// A layout says which of a file's columns holds each field.
type layout struct {
	spelled []string // the columns' names, trimmed
	names   []string // the same in lower case
	column  map[string]int
	// long means that the eligible field comes from a resource column, with one id in a cell.
	long  bool
	unmet []choice // those that name no column of this file
	err   error    // why the layout is in doubt
}

func newLayout(spelled []string, fields schema) layout {
	l := layout{column: map[string]int{}}
	for _, name := range spelled {
		name = strings.TrimSpace(name)
		l.spelled = append(l.spelled, name)
		l.names = append(l.names, strings.ToLower(name))
		if containsFold(fields.ignored, name) {
			l.setAside(len(l.names) - 1)
		}
	}
	// The id comes last: the name given for the resources' ids is often that of the arrivals' eligible column.
	for _, field := range fields.all() {
		if c, chosen := fields.choice(field); chosen && field != "id" {
			l.choose(c, fields.kind)
		}
	}
	l.takeResource(fields)
	if c, chosen := fields.choice("id"); chosen {
		l.choose(c, fields.kind)
	}
	for _, field := range fields.all() {
		l.takeOwn(field, fields)
	}
	return l
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(strings.TrimSpace(other), name) })
}

// unnamed begins the name that pandas gives to a column without one.
const unnamed = "unnamed: "

// setAside has a column passed over, as one without a name is.
func (l *layout) setAside(column int) { l.names[column] = unnamed + l.names[column] }

func (l *layout) has(field string) bool {
	_, found := l.column[field]
	return found
}

// nameOf returns the name of the column that holds a field.
func (l *layout) nameOf(field string) string {
	if !l.has(field) {
		return field
	}
	return l.names[l.column[field]]
}

func (l *layout) taken(column int) bool {
	for _, i := range l.column {
		if i == column {
			return true
		}
	}
	return false
}

func (l *layout) choose(c choice, kind string) {
	if c.declined() {
		return
	}
	for i, name := range l.names {
		if !slices.Contains(c.names, name) || (c.field == "id" && !c.scoped && l.has("eligible") && l.column["eligible"] == i) {
			continue
		}
		if l.has(c.field) {
			l.err = fmt.Errorf("both %.80q and %.80q could hold %s: choose with --column %s.%[3]s=NAME",
				l.spelled[l.column[c.field]], l.spelled[i], c.field, kind)
		}
		l.column[c.field] = i
	}
	if !l.has(c.field) {
		l.unmet = append(l.unmet, c)
	}
}

// takeOwn gives a field the column of its own name, unless --column has other plans for either.
func (l *layout) takeOwn(field string, fields schema) {
	i := slices.Index(l.names, field)
	if i < 0 || l.has(field) || l.taken(i) || fields.declines(field) {
		return
	}
	// These are also the names of ordinary attributes. Only a long table has bundles, and only one with kinds has releases.
	if field == "offer" && !l.long || field == "part" && !l.has("kind") {
		return
	}
	if slices.Contains(l.names[i+1:], field) {
		l.err = fmt.Errorf("two columns are named %s", field)
	}
	l.column[field] = i
}

// takeResource lets a resource column stand for eligible.
func (l *layout) takeResource(fields schema) {
	if !slices.Contains(fields.names(), "eligible") {
		return
	}
	if c, chosen := fields.choice("resource"); chosen {
		l.choose(c, fields.kind)
	}
	if !l.has("resource") {
		l.takeOwn("eligible", fields)
	}
	if !l.has("eligible") {
		l.takeOwn("resource", fields)
	}
	if l.has("resource") {
		l.column["eligible"], l.long = l.column["resource"], true
	}
}

// spare lists the columns that hold no field, other than a pandas index.
func (l *layout) spare() []int {
	var columns []int
	for i, name := range l.names {
		if !l.taken(i) && name != "" && !strings.HasPrefix(name, unnamed) && !strings.HasPrefix(name, "__index_level_") {
			columns = append(columns, i)
		}
	}
	return columns
}

// attributePrefix is how pandas.json_normalize names an attribute's column, and a Parquet struct too.
const attributePrefix = "attributes."

// A termColumn holds a term that is not read.
type termColumn struct {
	name  string
	index int
}

func (l *layout) termColumns(fields schema) (columns []termColumn) {
	for _, name := range fields.unread {
		if l.has(name) {
			columns = append(columns, termColumn{name, l.column[name]})
		}
	}
	for _, i := range l.spare() {
		if strings.HasPrefix(l.names[i], attributePrefix) && slices.Contains(fields.unread, "attributes") {
			columns = append(columns, termColumn{"attributes", i})
		}
	}
	return columns
}

// checkChoices speaks of each --column that did not do just what it says. One that only this
// file could meet is an error. Another may have been meant for the command's other files.
func (r Reader) checkChoices(path string, l *layout, fields schema) error {
	for _, c := range l.unmet {
		// A command may read several files of arrivals, of which some have the usual names.
		forOthers := (!c.scoped && kindsWith(c.field) > 1) || (fields.kind == "arrivals" && l.has(c.field))
		switch missing := fmt.Sprintf("it has no column %s for --column %s", List(c.names), c.field); {
		case !forOthers:
			return &Error{Path: path, Err: fmt.Errorf("%s; its columns are %s", missing, ListMany(l.spelled))}
		case l.has(c.field), c.field == "resource" && l.has("eligible"):
			r.Notef(path, "%s, so the usual one is read", missing)
		default:
			r.Warnf(path, "%s, so it is read without", missing)
		}
	}
	for _, c := range fields.choices {
		own := slices.Index(l.names, c.field)
		if own >= 0 && !l.taken(own) && l.has(c.field) && !c.scoped && kindsWith(c.field) > 1 {
			r.Notef(path, "%[1]s is read from %.80[2]q, not from the column of that name; --column %[3]s.%[1]s=%[1]s undoes that for this file",
				c.field, l.spelled[l.column[c.field]], fields.kind)
		}
	}
	return nil
}
