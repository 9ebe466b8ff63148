package input

import (
	"fmt"
	"os"
	"strings"

	"earmark/internal/cli"
)

// A Note says how a file was understood, or warns of a likely mistake in it.
type Note struct {
	Warning bool
	Path    string // empty when it concerns no one file
	Text    string
}

func (n Note) String() string {
	if n.Path == "" {
		return n.Text
	}
	return fileName(n.Path) + ": " + n.Text
}

// Print writes the note as one line on standard error.
func (n Note) Print() {
	label := "note"
	if n.Warning {
		label = "warning"
	}
	fmt.Fprintf(os.Stderr, "%s: %s\n", label, cli.Text(n.String()))
}

// Notef passes a note to Notify.
func (r Reader) Notef(path, format string, args ...any) {
	r.notify(Note{Path: path, Text: fmt.Sprintf(format, args...)})
}

// Warnf passes a warning to Notify.
func (r Reader) Warnf(path, format string, args ...any) {
	r.notify(Note{Warning: true, Path: path, Text: fmt.Sprintf(format, args...)})
}

func (r Reader) notify(note Note) {
	if r.Notify != nil {
		r.Notify(note)
	}
}

// named is how many resources or attributes a warning spells out.
const named = 5

// manyNamed is how many columns, sheets or markets it does, since the user must pick one of them.
const manyNamed = 30

// List quotes the first few of some names for a note, and counts the rest.
func List(names []string) string { return listUpTo(names, named) }

// ListMany is List for names that the user must choose among.
func ListMany(names []string) string { return listUpTo(names, manyNamed) }

func listUpTo(names []string, most int) string {
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", name))
	}
	text := strings.Join(quoted, ", ")
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}
