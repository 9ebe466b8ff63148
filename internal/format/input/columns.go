package input

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"earmark/internal/cli"
)

// fieldsOf lists what --column can name, for each kind of file.
var fieldsOf = map[string][]string{
	"resources": slices.Concat([]string{"id", "capacity", "total", "market", "status"}, termColumns),
	"forecast":  slices.Concat([]string{"eligible", "resource", "count", "market", "at"}, bodyFields),
	"arrivals":  slices.Concat([]string{"id", "eligible", "resource", "time", "market", "kind", "cost", "offer", "hold", "part"}, bodyFields),
	"sets":      {"eligible"},
}

// kindsWith counts the kinds of file that have a field.
func kindsWith(field string) (n int) {
	for _, fields := range fieldsOf {
		if slices.Contains(fields, field) {
			n++
		}
	}
	return n
}

// A choice is what --column says of one field in one kind of file.
type choice struct {
	field  string
	names  []string // in lower case; a file uses the one that it has
	scoped bool     // the flag named this kind of file
}

// declined means that no column holds the field, whatever the header says.
func (c choice) declined() bool { return slices.Contains(c.names, "") }

// nextPair finds where a second pair begins, since a variable must hold them all.
var nextPair = regexp.MustCompile(`,\s*([\w.]+=)`)

// choices returns those that concern a kind of file.
func (r Reader) choices(kind string) ([]choice, error) {
	var all []choice
	for _, flag := range r.Columns {
		for pair := range strings.Lines(nextPair.ReplaceAllString(flag, "\n$1")) {
			scope, field, name, err := parsePair(pair)
			if err != nil {
				return nil, cli.BadInput(fmt.Errorf("--column %.80q: %w", strings.TrimSpace(pair), err))
			}
			if (scope != "" && scope != kind) || !slices.Contains(fieldsOf[kind], field) {
				continue
			}
			c := choice{field: field, names: []string{name}, scoped: scope != ""}
			switch i := slices.IndexFunc(all, func(other choice) bool { return other.field == field }); {
			case i < 0:
				all = append(all, c)
			case all[i].scoped == c.scoped:
				all[i].names = append(all[i].names, name)
			case c.scoped:
				all[i] = c
			}
		}
	}
	return all, nil
}

func parsePair(pair string) (scope, field, name string, err error) {
	field, name, found := strings.Cut(strings.ToLower(pair), "=")
	if !found {
		return "", "", "", errors.New("write FIELD=NAME, such as capacity=seats")
	}
	field = strings.TrimSpace(field)
	if before, after, scoped := strings.Cut(field, "."); scoped {
		scope, field = before, after
	}
	known := fieldsOf[scope]
	if scope == "" {
		known = slices.Concat(fieldsOf["resources"], fieldsOf["forecast"], fieldsOf["arrivals"])
	}
	if known == nil {
		return "", "", "", fmt.Errorf("%.40q is not resources, forecast or arrivals", scope)
	}
	if !slices.Contains(known, field) {
		known = slices.Compact(slices.Sorted(slices.Values(known)))
		return "", "", "", fmt.Errorf("the field comes first, and is one of %s", strings.Join(known, ", "))
	}
	return scope, field, strings.TrimSpace(name), nil
}
