// Package reshape reads arrivals that are not in Earmark's own JSON. Every
// command that reads arrivals does so through its Decoder.
//
// A record with a schema id first becomes JSON (avrojson, protobufjson). The
// paths of --field then pick a message out of the JSON (paths.go, assemble.go),
// and message.Decoder reads that. Without flags, plain JSON skips both steps.
package reshape

import (
	"context"
	"fmt"

	"earmark/consumer"
	"earmark/internal/cli"
	"earmark/internal/format/caller"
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

// Open checks the flags, and makes no request. The topic is that of the arrivals, or empty.
func (f Flags) Open(topic string) (*Shape, error) {
	schemas, err := f.Registry.Open(topic)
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

	document []byte // the latest record as JSON, if it got that far
	json     []byte
	indexed  []byte
	protobuf protobufjson.Walker
	picker   picker
	schemas  *registry.Registry // where schema came from
	schemaID registry.ID
	schema   *registry.Schema
}

// Decode is TryDecode for a caller that has nothing else to do while a registry lags.
func (d *Decoder) Decode(ctx context.Context, record *consumer.Record) (*message.Arrival, error) {
	arrival, err := d.TryDecode(ctx, record)
	for err != nil && registry.AwaitLag(ctx, err) {
		arrival, err = d.TryDecode(ctx, record)
	}
	return arrival, err
}

// TryDecode is message.Decoder's Decode.
func (d *Decoder) TryDecode(ctx context.Context, record *consumer.Record) (_ *message.Arrival, err error) {
	text := record.Value
	// What came through a gateway is Earmark's own JSON, whatever other producers write.
	if d.Shape != nil && caller.Ticket(record.Headers) == nil {
		text, err = d.reshape(ctx, record)
		if err != nil {
			return nil, d.withHint(record, err)
		}
	}
	arrival, err := d.Decoder.Decode(text)
	if err != nil {
		return nil, d.withHint(record, err)
	}
	return arrival, nil
}

// Message returns a record's value as Earmark's own JSON, in memory that the Decoder does not reuse.
func (d *Decoder) Message(ctx context.Context, value []byte) ([]byte, error) {
	if d.Shape == nil {
		return value, nil
	}
	record := consumer.Record{Value: value}
	text, err := d.reshape(ctx, &record)
	for err != nil && registry.AwaitLag(ctx, err) {
		text, err = d.reshape(ctx, &record)
	}
	return text, err
}

func (d *Decoder) reshape(ctx context.Context, record *consumer.Record) ([]byte, error) {
	d.document = record.Value
	switch {
	case len(record.Value) > message.MaxMessageBytes:
		return nil, message.TooLong("the message", message.MaxMessageBytes)
	case len(record.Value) == 0:
		return nil, message.ErrEmpty
	case d.Shape.registry != nil && hasSchemaID(record):
		return d.fromSchema(ctx, record)
	case !d.Shape.paths.given:
		return record.Value, nil
	}
	return d.picker.message(d.Shape.paths, d.document)
}

// fromSchema is reshape for a record with a schema id.
func (d *Decoder) fromSchema(ctx context.Context, record *consumer.Record) ([]byte, error) {
	paths := d.Shape.paths
	pick := func(costs map[string]bool) (_ []byte, err error) {
		d.protobuf.Costs = costs
		d.document, err = d.toJSON(ctx, record)
		if err != nil {
			return nil, err
		}
		return d.picker.message(paths, d.document)
	}
	text, err := pick(paths.costs)
	// A value that Protobuf left unset is 0 in an arrival. In a confirm that would take all the value away.
	if err == nil && d.schema.Protobuf != nil && d.picker.confirmsAtZero(paths) {
		return pick(paths.confirmCosts)
	}
	return text, err
}

// idHeader returns the last header that names the record's schema, or nil.
func idHeader(record *consumer.Record) (value []byte) {
	for _, header := range record.Headers {
		if header.Key == registry.IDHeader {
			value = header.Value
		}
	}
	return value
}

func hasSchemaID(record *consumer.Record) bool {
	_, _, prefixed := registry.CutID(record.Value)
	return prefixed || len(idHeader(record)) > 0
}

// cutSchemaID prefers the header, as Confluent's clients do. The indexes are
// those of a Protobuf message, if they are not at the start of the body.
func cutSchemaID(record *consumer.Record) (id registry.ID, indexes, body []byte, err error) {
	header := idHeader(record)
	if len(header) == 0 {
		id, body, _ = registry.CutID(record.Value)
		return id, nil, body, nil
	}
	id, indexes, found := registry.CutID(header)
	if !found {
		return id, nil, nil, fmt.Errorf("its %s header is neither a schema's id nor its GUID", registry.IDHeader)
	}
	if len(indexes) == 0 {
		indexes = []byte{0} // the schema's first message
	}
	return id, indexes, record.Value, nil
}

func (d *Decoder) toJSON(ctx context.Context, record *consumer.Record) ([]byte, error) {
	id, indexes, body, err := cutSchemaID(record)
	if err != nil {
		return nil, err
	}
	if d.schema == nil || d.schemaID != id || d.schemas != d.Shape.registry {
		d.schemas, d.schemaID = d.Shape.registry, id
		d.schema, err = d.schemas.Schema(ctx, id, record.Time)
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
		d.indexed = append(append(d.indexed[:0], indexes...), body...)
		d.json, err = d.protobuf.AppendJSON(d.json[:0], d.schema.Protobuf, d.indexed)
	default:
		return body, nil
	}
	if err != nil {
		return nil, fmt.Errorf("not %s of schema %s: %w", format, id, err)
	}
	return d.json, nil
}
