package reshape

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/go-faster/jx"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"
)

// Kafka Connect's JSON converter writes a decimal in base64 and a time as a
// count. Only the schema beside the payload gives the scale or the unit.

const (
	connectDecimal = "org.apache.kafka.connect.data.Decimal"
	// maxSchemaBytes bounds the schemas that one Decoder remembers.
	maxSchemaBytes = 1 << 20
)

type connectSchema struct {
	Name       string            `json:"name"`
	Field      string            `json:"field"`
	Fields     []*connectSchema  `json:"fields"`
	Items      *connectSchema    `json:"items"`
	Values     *connectSchema    `json:"values"`
	Parameters map[string]string `json:"parameters"`

	byField map[string]*connectSchema
}

// prune returns the parts of s that need converting, or nil if none does.
func (s *connectSchema) prune(depth int) *connectSchema {
	if s == nil || depth > jsontext.MaxDepth {
		return nil
	}
	if s.Name == connectDecimal || s.Name == jsontext.VariableDecimal || jsontext.UnitOf(s.Name) != jsontext.NoUnit {
		return s
	}
	s.byField = map[string]*connectSchema{}
	for _, field := range s.Fields {
		if field.prune(depth+1) != nil {
			s.byField[field.Field] = field
		}
	}
	s.Items, s.Values = s.Items.prune(depth+1), s.Values.prune(depth+1)
	if len(s.byField) == 0 && s.Items == nil && s.Values == nil {
		return nil
	}
	return s
}

// connectSchemas remembers schemas by their text, since every record repeats its own.
type connectSchemas struct {
	byText map[string]*connectSchema
	bytes  int
	out    []byte
}

// convert returns the payload with plain decimals and times, or nil if it has none.
func (c *connectSchemas) convert(schemaText, payload []byte) ([]byte, error) {
	schema, known := c.byText[string(schemaText)]
	if !known {
		if json.Unmarshal(schemaText, &schema) != nil {
			schema = nil // some other envelope has these two names
		}
		schema = schema.prune(0)
		if c.byText == nil || c.bytes > maxSchemaBytes {
			c.byText, c.bytes = map[string]*connectSchema{}, 0
		}
		c.byText[string(schemaText)] = schema
		c.bytes += len(schemaText)
	}
	if schema == nil {
		return nil, nil
	}
	c.out = c.out[:0]
	if err := c.write(schema, payload); err != nil {
		return nil, fmt.Errorf("the payload does not fit its Kafka Connect schema: %.200s", err.Error())
	}
	return c.out, nil
}

func (c *connectSchemas) write(s *connectSchema, value []byte) error {
	switch {
	case len(c.out) > message.MaxMessageBytes:
		return jsontext.ErrTooLong
	case s == nil:
	case s.Name == connectDecimal && value[0] == '"', s.Name == jsontext.VariableDecimal && value[0] == '{':
		return c.writeDecimal(s, value)
	case value[0] == '{':
		return c.writeObject(s, value)
	case value[0] == '[':
		return c.writeArray(s, value)
	default:
		if n, err := strconv.ParseInt(string(value[:min(len(value), 21)]), 10, 64); err == nil {
			c.out = jsontext.UnitOf(s.Name).Append(c.out, n)
			return nil
		}
	}
	c.out = append(c.out, value...)
	return nil
}

func (c *connectSchemas) writeDecimal(s *connectSchema, value []byte) (err error) {
	var decimal struct {
		Scale int64  `json:"scale"`
		Value []byte `json:"value"`
	}
	if s.Name == jsontext.VariableDecimal {
		err = json.Unmarshal(value, &decimal)
	} else if err = json.Unmarshal(value, &decimal.Value); err == nil {
		decimal.Scale, err = strconv.ParseInt(s.Parameters["scale"], 10, 32)
	}
	if err == nil {
		c.out, err = jsontext.Decimal(c.out, decimal.Value, decimal.Scale)
	}
	return err
}

func (c *connectSchemas) writeObject(s *connectSchema, value []byte) error {
	c.out = append(c.out, '{')
	err := jx.DecodeBytes(value).ObjBytes(func(reader *jx.Decoder, name []byte) error {
		c.out = jsontext.Key(c.out, name)
		if s.Values != nil {
			return c.writeNext(s.Values, reader)
		}
		return c.writeNext(s.byField[string(name)], reader)
	})
	c.out = jsontext.Close(c.out, '}')
	return err
}

func (c *connectSchemas) writeArray(s *connectSchema, value []byte) error {
	c.out = append(c.out, '[')
	err := jx.DecodeBytes(value).Arr(func(reader *jx.Decoder) error { return c.writeNext(s.Items, reader) })
	c.out = jsontext.Close(c.out, ']')
	return err
}

func (c *connectSchemas) writeNext(s *connectSchema, reader *jx.Decoder) error {
	value, err := rawValue(reader)
	if err == nil {
		err = c.write(s, value)
	}
	c.out = append(c.out, ',')
	return err
}
