package protobufjson

import (
	"fmt"
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"
)

// A Walker holds the memory that reading a record takes. The zero Walker is
// ready. It is not safe for concurrent use.
type Walker struct {
	// Costs has paths such as .order.offers.cost, with no places in lists. A field
	// there is null unless it is on the wire, since a default of 0 would make it free.
	Costs map[string]bool

	path   []byte
	values []value // the first is a zero, which stands for none
	chains []chain
	out    []byte
	limit  int
	depth  int
	err    error
}

// AppendJSON appends the message that follows the message indexes in data.
func (w *Walker) AppendJSON(dst []byte, s *Schema, data []byte) ([]byte, error) {
	m, data, err := s.choose(data)
	if err != nil {
		return dst, err
	}
	*w = Walker{Costs: w.Costs, path: w.path[:0], values: append(w.values[:0], value{}), chains: w.chains[:0], out: dst, limit: len(dst) + jsontext.Limit(len(data))}
	w.message(m, data)
	return w.out, w.err
}

func (w *Walker) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// proceed reports whether more may be written.
func (w *Walker) proceed() bool {
	if len(w.out) > w.limit {
		w.fail(jsontext.ErrTooLong)
	}
	return w.err == nil
}

func (w *Walker) message(m protoreflect.MessageDescriptor, data []byte) {
	if w.depth == jsontext.MaxDepth {
		w.fail(jsontext.ErrTooDeep)
	}
	if !w.proceed() {
		return
	}
	w.depth++
	place := len(w.values)
	f := w.scan(m.Fields(), data)
	if !w.wellKnown(m, f) {
		w.members(m.Fields(), f)
	}
	w.pop(f, place)
	w.depth--
}

func (w *Walker) members(fields protoreflect.FieldDescriptors, f frame) {
	w.out = append(w.out, '{')
	for i, c := range f {
		field := fields.Get(i)
		step := []byte(field.Name())
		w.out = jsontext.Key(w.out, step)
		// Kafka Connect writes a map as a list of such messages, and a path names the key.
		if i == 1 && len(f) == 2 && field.Name() == "value" && fields.Get(0).Name() == "key" {
			step = w.last(f[0]).bytes
		}
		w.member(step, field, c)
	}
	w.out = jsontext.Close(w.out, '}')
}

// member writes the value that a step of a path leads to, and a comma.
func (w *Walker) member(step []byte, field protoreflect.FieldDescriptor, c chain) {
	outer := len(w.path)
	w.path = append(append(w.path, '.'), step...)
	if c.first == 0 && !field.HasDefault() && (field.HasPresence() || w.Costs[string(w.path)]) {
		w.out = append(w.out, "null"...)
	} else {
		w.field(field, c)
	}
	w.path = w.path[:outer]
	w.out = append(w.out, ',')
}

func (w *Walker) field(field protoreflect.FieldDescriptor, c chain) {
	switch {
	case field.IsMap():
		w.out = append(w.out, '{')
		for place := c.first; place != 0 && w.proceed(); place = w.values[place].next {
			w.entry(field, w.values[place].bytes)
		}
		w.out = jsontext.Close(w.out, '}')
	case field.IsList():
		w.out = append(w.out, '[')
		for place := c.first; place != 0 && w.proceed(); place = w.values[place].next {
			w.items(field, w.values[place])
		}
		w.out = jsontext.Close(w.out, ']')
	case isMessage(field):
		w.message(field.Message(), w.merged(c))
	case c.first == 0 && field.HasDefault():
		w.out = appendDefault(w.out, field)
	default:
		w.single(field, w.last(c))
	}
}

func (w *Walker) items(field protoreflect.FieldDescriptor, v value) {
	if !v.packed {
		w.single(field, v)
		w.out = append(w.out, ',')
		return
	}
	for data := v.bytes; len(data) > 0 && w.proceed(); {
		v, data = w.consume(field.Number(), wireType(field.Kind()), data)
		w.out = append(appendNumber(w.out, field, v.number), ',')
	}
}

// entry writes one member of a map.
func (w *Walker) entry(field protoreflect.FieldDescriptor, data []byte) {
	fields := field.Message().Fields()
	key, item := fields.Get(0), fields.Get(1)
	place := len(w.values)
	f := w.scan(fields, data)
	name := w.last(f[0]).bytes
	if key.Kind() != protoreflect.StringKind {
		name = appendNumber(nil, key, w.last(f[0]).number)
	}
	w.out = jsontext.Key(w.out, name)
	w.member(name, item, f[1])
	w.pop(f, place)
}

func (w *Walker) single(field protoreflect.FieldDescriptor, v value) {
	switch field.Kind() {
	case protoreflect.StringKind:
		w.out = message.AppendString(w.out, v.bytes)
	case protoreflect.BytesKind:
		w.out = jsontext.Bytes(w.out, v.bytes)
	case protoreflect.MessageKind, protoreflect.GroupKind:
		w.message(field.Message(), v.bytes)
	case unknownKind: // to leave it out could make an arrival open to all
		w.out = append(w.out, "{}"...)
	default:
		w.out = appendNumber(w.out, field, v.number)
	}
}

func appendNumber(dst []byte, field protoreflect.FieldDescriptor, bits uint64) []byte {
	switch field.Kind() {
	case protoreflect.BoolKind:
		return strconv.AppendBool(dst, bits != 0)
	case protoreflect.FloatKind:
		return jsontext.Float(dst, float64(math.Float32frombits(uint32(bits))), 32)
	case protoreflect.DoubleKind:
		return jsontext.Float(dst, math.Float64frombits(bits), 64)
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return strconv.AppendUint(dst, uint64(uint32(bits)), 10)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return strconv.AppendUint(dst, bits, 10)
	case protoreflect.Sint32Kind:
		return strconv.AppendInt(dst, protowire.DecodeZigZag(uint64(uint32(bits))), 10)
	case protoreflect.Sint64Kind:
		return strconv.AppendInt(dst, protowire.DecodeZigZag(bits), 10)
	case protoreflect.Int64Kind, protoreflect.Sfixed64Kind:
		return strconv.AppendInt(dst, int64(bits), 10)
	case protoreflect.EnumKind:
		return appendSymbol(dst, field.Enum(), protoreflect.EnumNumber(bits))
	}
	return strconv.AppendInt(dst, int64(int32(bits)), 10)
}

func appendSymbol(dst []byte, enum protoreflect.EnumDescriptor, number protoreflect.EnumNumber) []byte {
	symbol := enum.Values().ByNumber(number)
	switch {
	case symbol == nil:
		return strconv.AppendInt(dst, int64(number), 10)
	case enum.FullName() == "google.protobuf.NullValue":
		return append(dst, "null"...)
	}
	return message.AppendString(dst, string(symbol.Name()))
}

// appendDefault writes the default that a field declares.
func appendDefault(dst []byte, field protoreflect.FieldDescriptor) []byte {
	switch v := field.Default().Interface().(type) {
	case string:
		return message.AppendString(dst, v)
	case []byte:
		return jsontext.Bytes(dst, v)
	case protoreflect.EnumNumber:
		return appendSymbol(dst, field.Enum(), v)
	case float32:
		return jsontext.Float(dst, float64(v), 32)
	case float64:
		return jsontext.Float(dst, v, 64)
	default:
		return fmt.Append(dst, v)
	}
}
