// Package avrojson turns Avro's binary encoding into JSON. The library parses the
// writer's schema once, and a walker then follows it through each record's bytes.
//
// The library's own decoder is not used, since its memory cannot be bounded: it
// makes room for as many items as each array claims, at every level of nesting.
//
// A union is its chosen value, with no wrapper.
package avrojson

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/avro"
	"github.com/twmb/avro/atype"
)

// A Schema reads the values that were written with it. It is safe for concurrent use.
type Schema struct{ root *avro.SchemaNode }

// Parse reads a schema after those that it refers to, which come in order of need.
func Parse(schema string, references []string) (*Schema, error) {
	var named avro.SchemaCache
	for _, reference := range references {
		if _, err := parse(reference, &named); err != nil {
			return nil, fmt.Errorf("a schema that it refers to: %w", err)
		}
	}
	parsed, err := parse(schema, &named)
	if err != nil {
		return nil, err
	}
	root := parsed.Root()
	if err := link(root); err != nil {
		return nil, err
	}
	return &Schema{root: root}, nil
}

// parse takes what registries do, which is more than the specification allows:
// names such as my-server.orders, and defaults or decimals that do not fit their types.
func parse(schema string, named *avro.SchemaCache) (*avro.Schema, error) {
	var tree any
	if err := json.Unmarshal([]byte(schema), &tree); err != nil {
		return nil, err
	}
	loosen(tree)
	text, err := json.Marshal(tree)
	if err != nil {
		return nil, err
	}
	return named.Parse(string(text), avro.WithLaxNames(nil))
}

// logicalType is the property that has a node's logical type, where the library does not check it.
const logicalType = "earmark.logicalType"

// loosen drops the defaults, which reading never needs, and moves the logical types aside.
func loosen(tree any) {
	switch node := tree.(type) {
	case map[string]any:
		for _, member := range node {
			loosen(member)
		}
		if name, found := node["logicalType"]; found {
			node[logicalType] = name
		}
		delete(node, "logicalType")
		delete(node, "default")
	case []any:
		for _, item := range node {
			loosen(item)
		}
	}
}

// A linker puts each named type's definition wherever its name is used. A
// record that holds itself becomes a cycle.
type linker struct {
	defined map[string]*avro.SchemaNode // by full name
	uses    map[*avro.SchemaNode]string // with the namespace that each stands in
}

func link(root *avro.SchemaNode) error {
	l := linker{defined: map[string]*avro.SchemaNode{}, uses: map[*avro.SchemaNode]string{}}
	l.visit(root, "")
	for use, namespace := range l.uses {
		definition := cmp.Or(l.defined[namespace+"."+use.Type], l.defined[use.Type])
		if definition == nil {
			return fmt.Errorf("type %q is not defined", use.Type)
		}
		*use = *definition
	}
	return nil
}

var (
	primitives = []string{atype.Null, atype.Boolean, atype.Int, atype.Long, atype.Float, atype.Double, atype.Bytes, atype.String}
	namedKinds = []string{atype.Record, atype.Error, atype.Enum, atype.Fixed}
)

// visit looks at more than a node's Type, since a record may be named "record" or "map".
func (l linker) visit(node *avro.SchemaNode, namespace string) {
	switch {
	case slices.Contains(primitives, node.Type):
	case slices.Contains(namedKinds, node.Type) && node.Name != "":
		name := fullName(node)
		l.defined[name] = node
		inner := name[:max(strings.LastIndex(name, "."), 0)]
		for i := range node.Fields {
			l.visit(&node.Fields[i].Type, inner)
		}
	case node.Type == atype.Array && node.Items != nil:
		l.visit(node.Items, namespace)
	case node.Type == atype.Map && node.Values != nil:
		l.visit(node.Values, namespace)
	case node.Branches != nil:
		for i := range node.Branches {
			l.visit(&node.Branches[i], namespace)
		}
	default:
		l.uses[node] = namespace
	}
}

func fullName(node *avro.SchemaNode) string {
	if node.Namespace == "" || strings.Contains(node.Name, ".") {
		return node.Name
	}
	return node.Namespace + "." + node.Name
}
