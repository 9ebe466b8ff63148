package protobufjson

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"earmark/internal/format/jsontext"
)

// maxValues bounds the memory that the fields of open messages take.
const maxValues = 1 << 20

// A value is one appearance of a field on the wire.
type value struct {
	number uint64
	bytes  []byte
	packed bool
	next   int32 // the field's next value, or 0
}

// A chain has the places of a field's first and last values, or zeros.
type chain struct{ first, last int32 }

// A frame has a chain for each field of a message. Fields come in any order,
// and any number of times, so a message is scanned whole before it is written.
type frame []chain

// scan adds a message's values to w.values. The caller drops them with pop.
func (w *Walker) scan(fields protoreflect.FieldDescriptors, data []byte) frame {
	start := len(w.chains)
	w.chains = append(w.chains, make(frame, fields.Len())...)
	f := frame(w.chains[start:])
	for len(data) > 0 && w.err == nil {
		number, wire, size := protowire.ConsumeTag(data)
		if size < 0 {
			w.fail(jsontext.ErrCut)
			break
		}
		var v value
		v, data = w.consume(number, wire, data[size:])
		field := fields.ByNumber(number)
		if field == nil {
			continue
		}
		v.packed = wire != wireType(field.Kind()) && field.Kind() != unknownKind
		if v.packed && (!field.IsList() || isMessage(field) || wire != protowire.BytesType) {
			w.fail(fmt.Errorf("field %s is not of the type that the schema gives it", field.Name()))
		}
		f.dropRivals(field)
		w.add(&f[field.Index()], v)
	}
	return f
}

// unknownKind is that of a field whose type is in a file that is not at hand.
const unknownKind protoreflect.Kind = 0

func isMessage(field protoreflect.FieldDescriptor) bool {
	return field.Kind() == protoreflect.MessageKind || field.Kind() == protoreflect.GroupKind
}

func wireType(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	}
	return protowire.VarintType
}

// dropRivals forgets the other fields of a oneof, since the last one on the wire counts.
func (f frame) dropRivals(field protoreflect.FieldDescriptor) {
	oneof := field.ContainingOneof()
	if oneof == nil {
		return
	}
	members := oneof.Fields()
	for i := range members.Len() {
		if rival := members.Get(i).Index(); rival != field.Index() {
			f[rival] = chain{}
		}
	}
}

func (w *Walker) add(c *chain, v value) {
	place := int32(len(w.values))
	if place > maxValues {
		w.fail(jsontext.ErrTooLong)
	}
	w.values = append(w.values, v)
	if c.first == 0 {
		c.first = place
	} else {
		w.values[c.last].next = place
	}
	c.last = place
}

// consume reads one value, and returns what follows it.
func (w *Walker) consume(number protowire.Number, wire protowire.Type, data []byte) (v value, rest []byte) {
	var size int
	switch wire {
	case protowire.VarintType:
		v.number, size = protowire.ConsumeVarint(data)
	case protowire.BytesType:
		v.bytes, size = protowire.ConsumeBytes(data)
	case protowire.Fixed64Type:
		v.number, size = protowire.ConsumeFixed64(data)
	case protowire.Fixed32Type:
		var bits uint32
		bits, size = protowire.ConsumeFixed32(data)
		v.number = uint64(bits)
	case protowire.StartGroupType:
		v.bytes, size = protowire.ConsumeGroup(number, data)
	default:
		size = -1
	}
	if size < 0 {
		w.fail(jsontext.ErrCut)
		return value{}, nil
	}
	return v, data[size:]
}

// last returns the value that counts for a scalar, which is zero if there is none.
func (w *Walker) last(c chain) value { return w.values[c.last] }

// merged joins the parts of a message that appears several times.
func (w *Walker) merged(c chain) []byte {
	if c.first == c.last {
		return w.last(c).bytes
	}
	var whole []byte
	for place := c.first; place != 0; place = w.values[place].next {
		whole = append(whole, w.values[place].bytes...)
	}
	w.limit -= len(whole) // or each level of nesting could copy the record again
	return whole
}

// pop drops the latest frame, and the values from a place on.
func (w *Walker) pop(f frame, place int) {
	w.chains = w.chains[:len(w.chains)-len(f)]
	clear(w.values[place:]) // they point into the record
	w.values = w.values[:place]
}
