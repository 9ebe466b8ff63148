package avrojson

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/google/uuid"
	"github.com/twmb/avro"
	"github.com/twmb/avro/atype"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"
)

// AppendJSON appends the one value that data holds.
func (s *Schema) AppendJSON(dst, data []byte) ([]byte, error) {
	w := walker{in: data, out: dst, limit: len(dst) + jsontext.Limit(len(data))}
	w.value(s.root, 0)
	if len(w.in) > 0 {
		w.fail(fmt.Errorf("%d bytes follow its end", len(w.in)))
	}
	return w.out, w.err
}

// A walker keeps its first error, after which every read gives zero.
type walker struct {
	in, out []byte
	limit   int
	err     error
}

func (w *walker) fail(err error) {
	if w.err == nil {
		w.err = err
	}
	w.in = nil
}

func (w *walker) long() int64 {
	n, size := binary.Varint(w.in)
	if size <= 0 {
		w.fail(jsontext.ErrCut)
		return 0
	}
	w.in = w.in[size:]
	return n
}

func (w *walker) take(n int64) []byte {
	if n < 0 || n > int64(len(w.in)) {
		w.fail(jsontext.ErrCut)
		return nil
	}
	taken := w.in[:n]
	w.in = w.in[n:]
	return taken
}

// littleEndian reads a number of up to eight bytes.
func (w *walker) littleEndian(size int64) uint64 {
	var number [8]byte
	copy(number[:], w.take(size))
	return binary.LittleEndian.Uint64(number[:])
}

// choose reads which of a union's branches or an enum's symbols follows.
func choose[T any](w *walker, among []T) *T {
	i := w.long()
	if i < 0 || i >= int64(len(among)) {
		w.fail(fmt.Errorf("it picks number %d of a union or an enum that has %d", i, len(among)))
		return new(T)
	}
	return &among[i]
}

func (w *walker) value(node *avro.SchemaNode, depth int) {
	if depth > jsontext.MaxDepth {
		w.fail(jsontext.ErrTooDeep)
	}
	if len(w.out) > w.limit {
		w.fail(jsontext.ErrTooLong)
	}
	if w.err != nil {
		return
	}
	switch node.Type {
	case atype.Record, atype.Error:
		w.record(node, depth+1)
	case atype.Array:
		w.blocks(node.Items, depth+1, '[', ']')
	case atype.Map:
		w.blocks(node.Values, depth+1, '{', '}')
	case atype.Union:
		w.value(choose(w, node.Branches), depth)
	case atype.Enum:
		w.out = message.AppendString(w.out, *choose(w, node.Symbols))
	case atype.String:
		w.out = message.AppendString(w.out, w.take(w.long()))
	case atype.Int, atype.Long:
		w.out = unitOf(node).Append(w.out, w.long())
	case atype.Boolean:
		w.out = strconv.AppendBool(w.out, w.littleEndian(1) != 0)
	case atype.Float:
		w.out = jsontext.Float(w.out, float64(math.Float32frombits(uint32(w.littleEndian(4)))), 32)
	case atype.Double:
		w.out = jsontext.Float(w.out, math.Float64frombits(w.littleEndian(8)), 64)
	case atype.Bytes:
		w.bytes(node, w.take(w.long()))
	case atype.Fixed:
		w.bytes(node, w.take(int64(node.Size)))
	case atype.Null:
		w.out = append(w.out, "null"...)
	}
}

func unitOf(node *avro.SchemaNode) jsontext.Unit {
	name, _ := node.Props[logicalType].(string)
	if unit := jsontext.UnitOf(name); unit != jsontext.NoUnit {
		return unit
	}
	name, _ = node.Props["connect.name"].(string)
	return jsontext.UnitOf(name)
}

func (w *walker) bytes(node *avro.SchemaNode, data []byte) {
	name, _ := node.Props[logicalType].(string)
	scale, isWhole := node.Props["scale"].(int64)
	switch {
	case name == atype.Decimal && (isWhole || node.Props["scale"] == nil):
		w.decimal(data, scale)
	case name == atype.BigDecimal && node.Type == atype.Bytes: // it holds its digits, and then its scale
		inner := walker{in: data}
		unscaled := inner.take(inner.long())
		w.decimal(unscaled, inner.long())
		if inner.err != nil {
			w.fail(inner.err)
		}
	case name == atype.UUID && node.Type == atype.Fixed && len(data) == len(uuid.UUID{}):
		w.out = message.AppendString(w.out, uuid.UUID(data).String())
	default:
		w.out = jsontext.Bytes(w.out, data)
	}
}

func (w *walker) decimal(unscaled []byte, scale int64) {
	out, err := jsontext.Decimal(w.out, unscaled, scale)
	w.out = out
	if err != nil {
		w.fail(err)
	}
}

func (w *walker) record(node *avro.SchemaNode, depth int) {
	if isVariableDecimal(node) {
		scale := w.long()
		w.decimal(w.take(w.long()), scale)
		return
	}
	w.out = append(w.out, '{')
	for i := range node.Fields {
		w.out = jsontext.Key(w.out, node.Fields[i].Name)
		w.value(&node.Fields[i].Type, depth)
		w.out = append(w.out, ',')
	}
	w.out = jsontext.Close(w.out, '}')
}

// isVariableDecimal knows Debezium's record of a scale and an unscaled value.
func isVariableDecimal(node *avro.SchemaNode) bool {
	fields := node.Fields
	return len(fields) == 2 && fields[0].Type.Type == atype.Int && fields[1].Type.Type == atype.Bytes &&
		fullName(node) == jsontext.VariableDecimal
}

// blocks reads an array or a map: counted runs of items, up to an empty run.
func (w *walker) blocks(item *avro.SchemaNode, depth int, opening, closing byte) {
	w.out = append(w.out, opening)
	for count := w.long(); count != 0; count = w.long() {
		if count < 0 { // the run's size in bytes follows
			count = -count
			w.long()
		}
		for ; count != 0 && w.err == nil; count-- {
			if opening == '{' {
				w.out = jsontext.Key(w.out, w.take(w.long()))
			}
			w.value(item, depth)
			w.out = append(w.out, ',')
		}
	}
	w.out = jsontext.Close(w.out, closing)
}
