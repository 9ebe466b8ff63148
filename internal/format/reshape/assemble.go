package reshape

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-faster/jx"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"
)

// assemble writes the message that the found values make.
func (k *picker) assemble(p *paths) error {
	k.out = append(k.out[:0], '{')
	for field, name := range fieldNames {
		json := k.first(&p.fields[field])
		// A null list is an empty one, and any other null is no value.
		if json == nil || field == attributesField || (json[0] == 'n' && field != eligibleField) {
			continue
		}
		switch field {
		case kindField:
			json = kindOf(json)
		case eligibleField:
			json = validDocument(json)
		case sizeField, valueField, costField:
			if string(json) == `""` { // a proto3 string that was not set
				continue
			}
		}
		k.addMember([]byte(name), json)
	}
	k.addStrangers(p)
	err := k.addAttributes(p)
	k.out = jsontext.Close(k.out, '}')
	return err
}

func (k *picker) addMember(name, json []byte) {
	k.out = jsontext.Key(k.out, name)
	k.out = append(append(k.out, json...), ',')
}

// validDocument is document for a value that is copied whole. Text that is not
// one value stays a string, or it could add members to the message.
func validDocument(json []byte) []byte {
	if json[0] != '"' {
		return json
	}
	if inner := document(json); jx.Valid(inner) {
		return inner
	}
	return json
}

var (
	arrivalKind, releaseKind = []byte(`"arrival"`), []byte(`"release"`)
	confirmKind, finishKind  = []byte(`"confirm"`), []byte(`"finish"`)
)

// kindOf reads an enum's symbol, such as KIND_RELEASE, and Debezium's operations.
func kindOf(json []byte) []byte {
	if json[0] != '"' {
		return json
	}
	word := json[1 : len(json)-1]
	for _, prefix := range []string{"KIND_", "TYPE_"} {
		if at := bytes.LastIndex(word, []byte(prefix)); at >= 0 {
			word = word[at+len(prefix):]
		}
	}
	switch string(word) {
	case "ARRIVAL", "UNSPECIFIED", "c", "r", "u":
		return arrivalKind
	case "RELEASE", "d":
		return releaseKind
	case "CONFIRM":
		return confirmKind
	case "FINISH":
		return finishKind
	}
	return json
}

// attributesJSON returns what is at the path of attributes, as an object if it can be one, or nil.
func (k *picker) attributesJSON(p *paths) []byte {
	json := k.first(&p.fields[attributesField])
	if json == nil || json[0] == 'n' {
		return nil
	}
	json = validDocument(json)
	if json[0] == '[' {
		return entriesAsObject(json)
	}
	return json
}

func (k *picker) addAttributes(p *paths) error {
	json := k.attributesJSON(p)
	asFound := len(p.attributes) == 0 && !p.fields[attributesField].isNamed()
	switch {
	case json == nil && len(p.attributes) == 0:
		return nil
	case json != nil && (asFound || json[0] != '{'): // the message's reader judges it
		if bytes.Contains(json, []byte(jsontext.NaN)) {
			json = bytes.ReplaceAll(json, []byte(":"+jsontext.NaN), []byte(":null"))
		}
		k.addMember([]byte("attributes"), json)
		return nil
	}
	k.out = append(k.out, `"attributes":{`...)
	if json != nil {
		if err := k.addRecord(json, k.first(&p.fields[eligibleField])); err != nil {
			return fmt.Errorf("attributes are %w", errNotJSON)
		}
	}
	for _, attribute := range p.attributes {
		if json := k.first(attribute); json != nil && string(json) != jsontext.NaN {
			k.addMember([]byte(attribute.name[len(attributePrefix):]), json)
		}
	}
	k.out = append(jsontext.Close(k.out, '}'), ',')
	return nil
}

// addRecord takes those members of a record that can be attributes. The eligible
// list is not one, as it may be longer than attributes may.
func (k *picker) addRecord(record, eligible []byte) error {
	reader := &k.readers[0]
	reader.ResetBytes(record)
	return reader.ObjBytes(func(reader *jx.Decoder, name []byte) error {
		json, err := rawValue(reader)
		if err == nil && canBeAttribute(json) && (eligible == nil || &json[0] != &eligible[0]) {
			k.addMember(name, json)
		}
		return err
	})
}

var errNotScalar = errors.New("not a scalar")

func canBeAttribute(json []byte) bool {
	if json[0] != '[' {
		return isScalar(json)
	}
	return jx.DecodeBytes(json).Arr(func(reader *jx.Decoder) error {
		item, err := rawValue(reader)
		if err == nil && !isScalar(item) {
			return errNotScalar
		}
		return err
	}) == nil
}

func isScalar(json []byte) bool {
	if json[0] == '"' && len(json) > message.MaxAttributeTextBytes {
		text, err := jx.DecodeBytes(json).StrBytes()
		return err == nil && len(text) <= message.MaxAttributeTextBytes
	}
	return json[0] != '{' && json[0] != '[' && json[0] != 'n' && string(json) != jsontext.NaN
}
