package reshape

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The fields of a message, as places in fieldNames.
const (
	idField = iota
	marketField
	kindField
	timeField
	eligibleField
	sizeField
	valueField
	attributesField
	costField
	holdField
	partField
	fieldCount
)

var fieldNames = [fieldCount]string{"id", "market", "kind", "time", "eligible", "size", "value", "attributes", "cost", "hold", "part"}

// wholeMessage names the place of the fields that have no path of their own.
const wholeMessage = "message"

// paths is all the paths as one tree, so that one pass over a record finds them.
type paths struct {
	given bool
	root  node
	nodes int

	message    source
	fields     [fieldCount]source
	attributes []*source // what attributes.NAME=PATH says
	// schema and payload are the members of Kafka Connect's envelope.
	schema, payload *node
	// costs has the paths of sizes, costs, holds and parts, as a protobufjson.Walker takes them.
	// confirmCosts adds those of values.
	costs, confirmCosts map[string]bool
}

// A source says where one field is.
type source struct {
	name  string  // as in --field
	nodes []*node // the first that has a value counts
	flags string  // those that named it, for errors
	// optional means that one of its paths is empty, so a record may lack it.
	optional bool
}

func (s *source) isNamed() bool { return s.flags != "" || s.optional }

// A node is one step of a path.
type node struct {
	name     string
	place    int // in picker.found
	parent   *node
	children []*node
}

func parsePaths(flags []string) (*paths, error) {
	p := &paths{given: len(flags) > 0, nodes: 1, message: source{name: wholeMessage}}
	for field, name := range fieldNames {
		p.fields[field].name = name
	}
	for _, flag := range flags {
		if err := p.addFlag(strings.TrimSpace(flag)); err != nil {
			return nil, fmt.Errorf("--field %q: %w", flag, err)
		}
	}
	p.addDefaults()
	p.costs = map[string]bool{}
	for _, field := range []int{sizeField, costField, holdField, partField} {
		for _, n := range p.fields[field].nodes {
			p.costs[n.fieldPath()] = true
		}
	}
	for _, n := range p.fields[eligibleField].nodes {
		p.costs[n.fieldPath()+".cost"] = true
		p.costs[n.fieldPath()+".resources.cost"] = true
	}
	p.confirmCosts = maps.Clone(p.costs)
	for _, n := range p.fields[valueField].nodes {
		p.confirmCosts[n.fieldPath()] = true
	}
	return p, nil
}

func (p *paths) addFlag(flag string) error {
	name, path, assigns := strings.Cut(flag, "=")
	s, steps := p.source(name), splitPath(path)
	switch {
	case !assigns:
		return errors.New("write NAME=PATH, such as id=payload.order_id")
	case s == nil:
		return fmt.Errorf("the name must be %s, attributes.NAME or %s", strings.Join(fieldNames[:], ", "), wholeMessage)
	case path == "" && name != "id":
		s.optional = true
	case slices.Contains(steps, ""):
		return errors.New("a path is names with dots between them, or one dot for the whole record")
	default:
		s.nodes = append(s.nodes, p.add(&p.root, steps...))
		s.flags += " --field " + flag
	}
	return nil
}

// source returns nil for a name that --field does not take.
func (p *paths) source(name string) *source {
	if field := slices.Index(fieldNames[:], name); field >= 0 {
		return &p.fields[field]
	}
	if name == wholeMessage {
		return &p.message
	}
	if !strings.HasPrefix(name, attributePrefix) || name == attributePrefix {
		return nil
	}
	if i := slices.IndexFunc(p.attributes, func(s *source) bool { return s.name == name }); i >= 0 {
		return p.attributes[i]
	}
	p.attributes = append(p.attributes, &source{name: name})
	return p.attributes[len(p.attributes)-1]
}

const attributePrefix = "attributes."

// addDefaults looks for each field without a path under its own name.
func (p *paths) addDefaults() {
	if p.message.nodes == nil {
		p.message.nodes = []*node{&p.root}
	}
	for field := range p.fields {
		s := &p.fields[field]
		if s.isNamed() {
			continue
		}
		for _, base := range p.message.nodes {
			s.nodes = append(s.nodes, p.add(base, s.name))
		}
	}
	p.schema, p.payload = p.add(&p.root, "schema"), p.add(&p.root, "payload")
}

// splitPath cuts at each dot that no backslash comes before.
func splitPath(path string) []string {
	if path == "." {
		return nil
	}
	steps := strings.Split(strings.ReplaceAll(path, `\.`, "\x00"), ".")
	for i, step := range steps {
		steps[i] = strings.ReplaceAll(step, "\x00", ".")
	}
	return steps
}

func (p *paths) add(n *node, steps ...string) *node {
	for _, step := range steps {
		next := n.child([]byte(step))
		if next == nil {
			next = &node{name: step, place: p.nodes, parent: n}
			p.nodes++
			n.children = append(n.children, next)
		}
		n = next
	}
	return n
}

// fieldPath has a dot before each name from the root on, and leaves out places in lists.
func (n *node) fieldPath() string {
	switch {
	case n.parent == nil:
		return ""
	case n.isIndex():
		return n.parent.fieldPath()
	}
	return n.parent.fieldPath() + "." + n.name
}

func (n *node) isIndex() bool { return strings.Trim(n.name, "0123456789") == "" }

func (n *node) child(name []byte) *node {
	for _, child := range n.children {
		if child.name == string(name) {
			return child
		}
	}
	return nil
}
