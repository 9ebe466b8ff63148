// Package reshape reads arrivals that are not in Earmark's own JSON. Every
// command that reads arrivals does so through its Decoder.
//
// A record with a schema id first becomes JSON (avrojson, protobufjson). The
// paths of --field then pick a message out of the JSON (paths.go, assemble.go),
// and message.Decoder reads that. Without flags, plain JSON skips both steps.
package reshape

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/format/protobufjson"
	"earmark/internal/format/registry"
)

// Flags say what shape arrivals have. Commands embed them.
type Flags struct {
	Fields   []string       `name:"field" placeholder:"NAME=PATH" help:"In messages, the dotted path of a field, such as id=payload.order_id. Repeatable."`
	Registry registry.Flags `embed:""`
}

// A Shape is what the flags said. It is safe for concurrent use, and nil means plain JSON.
type Shape struct {
	registry *registry.Registry // nil without one
	paths    *paths
}

// Open checks the flags, and makes no request.
func (f Flags) Open() (*Shape, error) {
	schemas, err := f.Registry.Open()
	if err != nil || (schemas == nil && len(f.Fields) == 0) {
		return nil, cli.BadInput(err)
	}
	parsed, err := parsePaths(f.Fields)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	return &Shape{registry: schemas, paths: parsed}, nil
}

// HasFields reports whether --field was given.
func (s *Shape) HasFields() bool { return s != nil && s.paths.given }

// CheckRegistry tries the registry, if there is one.
func (s *Shape) CheckRegistry(ctx context.Context) error {
	if s == nil || s.registry == nil {
		return nil
	}
	return s.registry.Check(ctx)
}

// A Decoder is a message.Decoder for records of any shape. An error for which
// registry.IsOutage holds says nothing about the record. The zero Decoder reads
// plain JSON. It is not safe for concurrent use.
type Decoder struct {
	message.Decoder
	Shape *Shape

	record   []byte // the latest, for hints
	json     []byte
	protobuf protobufjson.Walker
	picker   picker
	schemas  *registry.Registry // where schema came from
	schemaID uint32
	schema   *registry.Schema
}

// Decode is message.Decoder's.
func (d *Decoder) Decode(ctx context.Context, record []byte) (_ *message.Arrival, err error) {
	d.record = record
	if d.Shape != nil {
		record, err = d.Message(ctx, record)
		if err != nil {
			return nil, d.withHint(err)
		}
	}
	arrival, err := d.Decoder.Decode(record)
	if err == nil && arrival.Unlisted && d.isUnopenedEvent(arrival) {
		// Its id would pass for an arrival's, which every resource may serve.
		err = errors.New("it has neither eligible nor attributes")
	}
	if err != nil {
		return nil, d.withHint(err)
	}
	return arrival, nil
}

// Message returns a record as Earmark's own JSON, in memory that the Decoder does not reuse.
func (d *Decoder) Message(ctx context.Context, record []byte) ([]byte, error) {
	switch {
	case d.Shape == nil:
		return record, nil
	case len(record) > message.MaxMessageBytes:
		return nil, message.TooLong("the message", message.MaxMessageBytes)
	case d.Shape.registry != nil && hasSchemaID(record):
		json, err := d.toJSON(ctx, record)
		if err != nil {
			return nil, err
		}
		return d.picker.message(d.Shape.paths, json)
	case d.Shape.paths.given:
		return d.picker.message(d.Shape.paths, record)
	}
	return record, nil
}

// headerBytes is the start of the Confluent wire format: a zero, and the schema's id.
const headerBytes = 5

func hasSchemaID(record []byte) bool { return len(record) >= headerBytes && record[0] == 0 }

func (d *Decoder) toJSON(ctx context.Context, record []byte) (_ []byte, err error) {
	id, body := binary.BigEndian.Uint32(record[1:]), record[headerBytes:]
	if d.schema == nil || d.schemaID != id || d.schemas != d.Shape.registry {
		d.schemas, d.schemaID = d.Shape.registry, id
		d.schema, err = d.schemas.Schema(ctx, id)
		if err != nil {
			return nil, err
		}
	}
	var format string
	switch {
	case d.schema.Avro != nil:
		format = "Avro"
		d.json, err = d.schema.Avro.AppendJSON(d.json[:0], body)
	case d.schema.Protobuf != nil:
		format = "Protobuf"
		d.json, err = d.protobuf.AppendJSON(d.json[:0], d.schema.Protobuf, body)
	default:
		return body, nil
	}
	if err != nil {
		return nil, fmt.Errorf("not %s of schema %d: %w", format, id, err)
	}
	return d.json, nil
}
