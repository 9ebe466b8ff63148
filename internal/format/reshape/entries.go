package reshape

import (
	"errors"

	"github.com/go-faster/jx"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"
)

var errNotEntry = errors.New("not an entry of a map")

// entriesAsObject reads a map as Kafka Connect's converters write one: a list of
// objects with a key and a value, or of pairs. Any other list comes back as it is.
func entriesAsObject(list []byte) []byte {
	object := []byte{'{'}
	err := jx.DecodeBytes(list).Arr(func(reader *jx.Decoder) error {
		key, value, err := readEntry(reader)
		switch {
		case err != nil || key == nil || !isScalar(key):
			return errNotEntry
		case value == nil:
			return nil
		case key[0] != '"':
			key = message.AppendString(nil, key)
		}
		object = append(append(object, key...), ':')
		object = append(append(object, value...), ',')
		return nil
	})
	if err != nil {
		return list
	}
	return jsontext.Close(object, '}')
}

func readEntry(reader *jx.Decoder) (key, value []byte, err error) {
	read := func(isKey, isValue bool) (err error) {
		switch {
		case isKey:
			key, err = rawValue(reader)
		case isValue:
			value, err = rawValue(reader)
		default:
			err = errNotEntry
		}
		return err
	}
	if reader.Next() == jx.Array {
		err = reader.Arr(func(*jx.Decoder) error { return read(key == nil, value == nil) })
	} else {
		err = reader.ObjBytes(func(_ *jx.Decoder, name []byte) error { return read(string(name) == "key", string(name) == "value") })
	}
	return key, value, err
}
