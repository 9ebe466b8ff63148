package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"net/http"
	"net/http/httptest"

	"google.golang.org/protobuf/encoding/protowire"

	"earmark/internal/format/message"
)

// schemas are a registry's answers, by path.
var schemas = map[string]map[string]string{
	"/schemas/ids/1": {"schema": `{"type":"record","name":"Arrival","fields":[{"name":"id","type":"string"},{"name":"eligible","type":{"type":"array","items":"string"}}]}`},
	"/schemas/ids/2": {"schemaType": "PROTOBUF", "schema": `syntax = "proto3"; message Arrival { string id = 1; repeated string eligible = 2; }`},
}

// formats sends the standard load in the Confluent wire format.
func (s *session) formats(ctx context.Context) {
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(schemas[r.URL.Path]) }))
	defer registry.Close()
	encoded := func(encode func(*message.Arrival, []byte) []byte) trial {
		l := standardLoad(s.t, s.Arrivals)
		l.encode = encode
		return trial{load: l, flags: []string{"--schema-registry-url", registry.URL}}
	}
	results := s.inTurn(ctx, trial{load: s.standard}, encoded(appendAvro), encoded(appendProtobuf))
	rateRow("Avro records, against plain JSON", results[1], results[0])
	rateRow("Protobuf records, against plain JSON", results[2], results[0])
}

func appendAvro(m *message.Arrival, dst []byte) []byte {
	appendText := func(dst, text []byte) []byte { return append(binary.AppendVarint(dst, int64(len(text))), text...) }
	dst = appendText(append(dst, 0, 0, 0, 0, 1), m.ID)
	dst = binary.AppendVarint(dst, int64(len(m.Eligible)))
	for _, id := range m.Eligible {
		dst = appendText(dst, id)
	}
	return append(dst, 0)
}

func appendProtobuf(m *message.Arrival, dst []byte) []byte {
	dst = append(dst, 0, 0, 0, 0, 2, 0) // the last byte names the schema's first message
	dst = protowire.AppendBytes(protowire.AppendTag(dst, 1, protowire.BytesType), m.ID)
	for _, id := range m.Eligible {
		dst = protowire.AppendBytes(protowire.AppendTag(dst, 2, protowire.BytesType), id)
	}
	return dst
}
