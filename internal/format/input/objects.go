package input

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/format/table"
)

// An objectReader decodes the records of either JSON format.
type objectReader struct {
	*recordFile
	objects table.Objects
	known   []string // the schema's fields
	renamed map[string][]byte
	decoder message.Decoder
	shaper  reshape.Decoder
	record  record
}

func newObjectReader(t *recordFile) *objectReader {
	r := &objectReader{recordFile: t, objects: t.source.Objects(), known: t.fields.all(), decoder: message.Decoder{Rename: foldName}}
	r.record.extra = make([]message.Value, len(t.fields.extra))
	if t.fields.kind == "arrivals" && t.reader.Shape.HasFields() {
		r.shaper.Shape = t.reader.Shape
	}
	t.described = map[string]bool{}
	for _, name := range r.known {
		t.described[name] = true
	}
	return r
}

func (r *objectReader) line() int { return r.objects.Line() }

// foldName makes names match whatever their case and padding, as in a header.
func foldName(name []byte) []byte {
	for _, c := range name {
		if c < 'a' || c > 'z' {
			return bytes.ToLower(bytes.TrimSpace(name))
		}
	}
	return name
}

// setAside ends the name of a field that must not be read under its own.
const setAside = " (set aside)"

// adoptLayout takes the first record's fields for a header.
func (r *objectReader) adoptLayout(first []byte) error {
	var names []string
	// The decoder will say what is wrong with a record that is no object.
	_ = jx.DecodeBytes(first).Obj(func(d *jx.Decoder, name string) error {
		if name = string(foldName([]byte(name))); len(names) < 4*message.MaxAttributes && !slices.Contains(names, name) {
			names = append(names, name)
		}
		return d.Skip()
	})
	r.layout = newLayout(names, r.fields)
	l := &r.layout
	r.renamed = map[string][]byte{}
	for _, name := range r.fields.ignored {
		r.renamed[strings.ToLower(name)] = []byte(name + setAside)
	}
	if !l.has("id") && r.mayNumber() {
		r.fields.numbered = l.fits(r.withTerms.withoutID())
	}
	for _, field := range r.known {
		if r.fields.declines(field) || (l.has(field) && l.names[l.column[field]] != field) {
			r.renamed[field] = []byte(field + setAside)
		}
	}
	given := map[int]string{}
	for _, field := range r.known {
		if !l.has(field) {
			continue
		}
		i := l.column[field]
		if other, twice := given[i]; twice {
			return fmt.Errorf("in JSON, %.80q cannot hold both %s and %s", l.names[i], other, field)
		}
		given[i] = field
		if l.names[i] != field {
			r.renamed[l.names[i]] = []byte(field)
		}
	}
	if len(r.renamed)+len(l.unmet) > 0 {
		r.decoder.Rename = r.rename
	}
	return l.err
}

func (r *objectReader) rename(name []byte) []byte {
	name = foldName(name)
	if field, found := r.renamed[string(name)]; found {
		return field
	}
	// An optional field may first show in a later record.
	for i, c := range r.layout.unmet {
		if slices.Contains(c.names, string(name)) && !r.layout.has(c.field) && c.field != "resource" {
			r.layout.unmet = slices.Delete(r.layout.unmet, i, i+1)
			r.renamed[string(name)] = []byte(c.field)
			return r.renamed[string(name)]
		}
	}
	return name
}

func (r *objectReader) next() (*record, error) {
	text, err := r.objects.Next()
	if err != nil {
		return nil, err
	}
	text, err = r.shaper.Message(context.Background(), text) // JSON needs no registry
	if err != nil {
		return nil, err
	}
	if r.renamed == nil {
		if err := r.adoptLayout(text); err != nil {
			return nil, err
		}
	}
	object, err := r.decoder.Object(text)
	if err != nil {
		return nil, err
	}
	r.record = record{Object: object, extra: r.record.extra}
	if err := r.readBareEligible(); err != nil {
		return nil, err
	}
	for i, name := range r.fields.extra {
		r.record.extra[i], err = findField(object, name)
		if err != nil {
			return nil, err
		}
	}
	if r.fields.number == "" {
		r.record.offer, err = findField(object, "offer")
		return &r.record, err
	}
	r.record.status, err = findField(object, "status")
	if err != nil {
		return nil, err
	}
	r.record.total, err = findField(object, "total")
	if err != nil {
		return nil, err
	}
	return &r.record, r.findNumber()
}

// readBareEligible reads a string in place of the list as a cell, since that is how a table looks in JSON.
func (r *objectReader) readBareEligible() error {
	row := &r.record
	if row.EligibleKind == message.Absent && r.layout.long {
		return r.lists.fill(row, message.Value{}, true) // some writers leave a null out
	}
	if row.EligibleKind == message.Absent {
		row.single = row.EligibleIsNull() || row.IsFollowUp()
		return nil
	}
	if (row.EligibleKind != message.String && row.EligibleKind != message.Integer) || !slices.Contains(r.known, "eligible") {
		return nil
	}
	return r.lists.fill(row, message.Value{Kind: row.EligibleKind, Text: row.EligibleText}, r.layout.long)
}

// findField returns the last of that name among the fields that no message has.
func findField(object *message.Object, name string) (message.Value, error) {
	for _, field := range slices.Backward(object.Others) {
		if string(field.Name) == name {
			return valueOf(field)
		}
	}
	return message.Value{}, nil
}

// valueOf gives a boolean, a list or an object its JSON for a text.
func valueOf(field message.RawField) (message.Value, error) {
	value, err := field.Value()
	if value.Kind == message.Other {
		value.Text = field.JSON
	}
	return value, err
}

func (r *objectReader) findNumber() (err error) {
	r.record.number, err = findField(r.record.Object, r.fields.number)
	if _, chosen := r.fields.choice(r.fields.number); err != nil || chosen || r.record.number.Kind != message.Absent {
		return err
	}
	for _, field := range r.record.Others {
		if name := string(field.Name); !isOtherNumber(name) && !strings.HasSuffix(name, setAside) {
			if err := r.fields.checkLookalike(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// isOtherNumber lets a forecast row repeat a capacity, and a resource carry a count.
func isOtherNumber(name string) bool { return name == "count" || name == "capacity" }

func (r *objectReader) eachSpare(visit func(name, text string)) {
	for _, field := range r.record.Others {
		if !slices.Contains(r.known, string(field.Name)) && !bytes.HasSuffix(field.Name, []byte(setAside)) {
			value, _ := valueOf(field) // one that cannot be read is no number
			visit(string(field.Name), string(value.Text))
		}
	}
}
