package reshape

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-faster/jx"
	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
)

// ErrNeedsFlags marks the error of a record that other flags might make readable.
var ErrNeedsFlags = errors.New("it looks like")

// withHint adds what a record seems to be, and the flag that reads it.
func (d *Decoder) withHint(record *consumer.Record, err error) error {
	isApicurios := func(header kafka.Header) bool { return strings.HasPrefix(header.Key, "apicurio.value.") }
	document := record.Value
	switch {
	case registry.IsOutage(err), errors.Is(err, message.ErrOversized), len(record.Value) == 0:
		return err
	case bytes.HasPrefix(record.Value, []byte("Obj\x01")):
		return fmt.Errorf("%w; it looks like an Avro container file, which is not read: send single records with a schema id, and use --schema-registry-url", err)
	case slices.ContainsFunc(record.Headers, isApicurios) && !jx.Valid(record.Value):
		return fmt.Errorf("%w; its schema is named in Apicurio's headers, which are not read: have the producer use the Confluent wire format", err)
	case hasSchemaID(record) && (d.Shape == nil || d.Shape.registry == nil) && !jx.Valid(record.Value):
		return fmt.Errorf("%w; %w Avro, Protobuf or JSON Schema in the Confluent wire format: use --schema-registry-url", err, ErrNeedsFlags)
	case d.Shape.HasFields():
		if flags := d.Shape.paths.fields[idField].flags; err.Error() == "id is missing" && flags != "" {
			return fmt.Errorf("%w: the record has nothing at%s", err, flags)
		}
		return err
	case d.Shape != nil:
		document = d.document
	}
	if hint := envelopeHint(document); hint != "" {
		return fmt.Errorf("%w; %w %s", err, ErrNeedsFlags, hint)
	}
	return err
}

func envelopeHint(record []byte) string {
	names, payload := memberNames(record)
	inner, _ := memberNames(payload)
	switch {
	case names["eligible"]:
		return ""
	case names["specversion"] && names["data_base64"]:
		return "a CloudEvents envelope: use --field message=data_base64"
	case names["specversion"]:
		return "a CloudEvents envelope: use --field message=data"
	case names["id"]:
		return ""
	case isChangeEvent(inner):
		return "a Debezium change event: use --field message=payload.after"
	case isChangeEvent(names):
		return "a Debezium change event: use --field message=after"
	case names["schema"] && names["payload"]:
		return "a Kafka Connect envelope: use --field message=payload"
	case len(inner) > 0:
		return "an envelope: use --field, as in --field id=payload.id"
	}
	return ""
}

func isChangeEvent(names map[string]bool) bool {
	return names["op"] && (names["after"] || names["before"])
}

// memberNames returns an object's names as far as it can be read, and its payload.
func memberNames(object []byte) (names map[string]bool, payload []byte) {
	telling := []string{"id", "eligible", "specversion", "data_base64", "op", "before", "after", "schema", "payload"}
	names = map[string]bool{}
	_ = jx.DecodeBytes(object).ObjBytes(func(reader *jx.Decoder, name []byte) (err error) {
		if len(names) == 0 || slices.Contains(telling, string(name)) {
			names[string(name)] = true
		}
		if string(name) != "payload" {
			return reader.Skip()
		}
		payload, err = reader.Raw()
		return err
	})
	return names, payload
}
