package reshape

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/go-faster/jx"

	"earmark/internal/format/message"
)

const whitespace = " \t\r\n"

// maxStrangers bounds the memory that a record of countless members takes.
const maxStrangers = 10_000

var errNotJSON = errors.New("not valid JSON")

// A picker finds the values at some paths of a record, and makes a message of them.
type picker struct {
	// found has the JSON at each node, or nil.
	found [][]byte
	// opened marks the nodes whose JSON is an object, or holds one.
	opened []bool
	// strangers are the members of those objects that no path leads to.
	strangers []stranger
	judge     message.Strangers
	// readers has one for each node, since the nodes of a path are read at once.
	readers []jx.Decoder
	connect connectSchemas
	out     []byte
}

type stranger struct {
	message.RawField
	of *node
}

func (k *picker) message(p *paths, record []byte) ([]byte, error) {
	record = bytes.Trim(bytes.TrimPrefix(record, []byte("\uFEFF")), whitespace)
	if len(record) == 0 {
		return nil, message.ErrEmpty
	}
	k.found = slices.Grow(k.found[:0], p.nodes)[:p.nodes]
	k.readers = slices.Grow(k.readers[:0], p.nodes)[:p.nodes]
	k.opened = slices.Grow(k.opened[:0], p.nodes)[:p.nodes]
	clear(k.found)
	clear(k.opened)
	k.strangers = k.strangers[:0]
	if err := k.visit(&p.root, record); err != nil {
		return nil, err
	}
	if schema, payload := k.found[p.schema.place], k.found[p.payload.place]; schema != nil && payload != nil {
		converted, err := k.connect.convert(schema, payload)
		if err == nil && converted != nil {
			err = k.visit(p.payload, converted)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := k.checkPaths(p); err != nil {
		return nil, err
	}
	if err := k.assemble(p); err != nil {
		return nil, err
	}
	return bytes.Clone(k.out), nil
}

// visit notes the JSON at a node, and looks inside it for the node's children.
func (k *picker) visit(n *node, json []byte) error {
	k.forget(n) // of two members with one name, the last counts
	k.found[n.place] = json
	if len(n.children) == 0 {
		return nil
	}
	json = document(json)
	if json[0] == '[' && n.parent != nil && !n.children[0].isIndex() {
		json = entriesAsObject(json)
	}
	k.opened[n.place] = json[0] == '{'
	reader := &k.readers[n.place]
	reader.ResetBytes(json)
	var err error
	switch {
	case json[0] == '{':
		err = reader.ObjBytes(func(reader *jx.Decoder, name []byte) error { return k.visitMember(n, name, reader) })
	case json[0] == '[':
		index := -1
		err = reader.Arr(func(reader *jx.Decoder) error {
			index++
			return k.visitMember(n, strconv.AppendInt(nil, int64(index), 10), reader)
		})
	case n.place == 0:
		return errors.New("not a JSON object")
	default:
		return nil
	}
	if inner, ok := errors.AsType[documentError](err); ok {
		return inner
	}
	if err == nil && reader.Skip() == io.EOF { //nolint:errorlint // a wrapped EOF means that a second value began
		return nil
	}
	if n.place == 0 {
		return errNotJSON
	}
	return documentError{fmt.Errorf("the text in %.80q is %w", n.name, errNotJSON)}
}

// documentError carries the fault of a document inside a string through the JSON library's callbacks.
type documentError struct{ error }

func (k *picker) visitMember(of *node, name []byte, reader *jx.Decoder) error {
	json, err := rawValue(reader)
	if err != nil {
		return err
	}
	if n := of.child(name); n != nil {
		return k.visit(n, json)
	}
	if k.opened[of.place] && len(k.strangers) < maxStrangers {
		k.strangers = append(k.strangers, stranger{message.RawField{Name: name, JSON: json}, of})
	}
	return nil
}

func (k *picker) forget(n *node) {
	if k.found[n.place] == nil {
		return
	}
	k.found[n.place] = nil
	k.opened[n.place] = false
	for _, child := range n.children {
		k.forget(child)
	}
}

// first returns a source's first value, or else null if one of its nodes has that, or else nil.
func (k *picker) first(s *source) (json []byte) {
	for _, n := range s.nodes {
		if found := k.found[n.place]; found != nil {
			json = found
			if found[0] != 'n' {
				break
			}
		}
	}
	return json
}

func rawValue(reader *jx.Decoder) ([]byte, error) {
	json, err := reader.Raw()
	if err == nil && json[0] <= ' ' {
		json = bytes.TrimLeft(json, whitespace)
	}
	return json, err
}

// document returns the object or array that a string seems to hold, as text or
// in base64. Anything else comes back as it is.
func document(json []byte) []byte {
	if json[0] != '"' || !jx.Valid(json) {
		return json
	}
	text, err := jx.DecodeBytes(json).StrAppend(nil)
	if err != nil {
		return json
	}
	if decoded, err := base64.StdEncoding.AppendDecode(nil, text); err == nil && jx.Valid(decoded) {
		text = decoded
	}
	text = bytes.Trim(text, whitespace)
	if len(text) == 0 || (text[0] != '{' && text[0] != '[') {
		return json
	}
	return text
}
