package protobufjson

import (
	"fmt"
	"time"

	"google.golang.org/genproto/googleapis/type/datetime"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"earmark/internal/format/jsontext"
	"earmark/internal/format/message"

	// These register the files that a registry lets schemas import without a reference.
	_ "google.golang.org/genproto/googleapis/type/calendarperiod"
	_ "google.golang.org/genproto/googleapis/type/color"
	_ "google.golang.org/genproto/googleapis/type/date"
	_ "google.golang.org/genproto/googleapis/type/dayofweek"
	_ "google.golang.org/genproto/googleapis/type/decimal"
	_ "google.golang.org/genproto/googleapis/type/expr"
	_ "google.golang.org/genproto/googleapis/type/fraction"
	_ "google.golang.org/genproto/googleapis/type/interval"
	_ "google.golang.org/genproto/googleapis/type/latlng"
	_ "google.golang.org/genproto/googleapis/type/money"
	_ "google.golang.org/genproto/googleapis/type/month"
	_ "google.golang.org/genproto/googleapis/type/phone_number"
	_ "google.golang.org/genproto/googleapis/type/postaladdress"
	_ "google.golang.org/genproto/googleapis/type/quaternion"
	_ "google.golang.org/genproto/googleapis/type/timeofday"
	_ "google.golang.org/protobuf/types/known/structpb"
	_ "google.golang.org/protobuf/types/known/timestamppb"
	_ "google.golang.org/protobuf/types/known/wrapperspb"
)

// A registry takes Confluent's decimal as known too.
const (
	confluentDecimalPath = "confluent/type/decimal.proto"
	confluentDecimal     = `syntax = "proto3"; package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }`
)

// wellKnown writes a message as the value that it stands for, and reports whether
// it is of such a type. The count of fields guards against a schema that only borrows the name.
func (w *Walker) wellKnown(m protoreflect.MessageDescriptor, f frame) bool {
	number := func(field int) int64 { return int64(w.last(f[field]).number) }
	switch name, fields := m.FullName(), len(f); {
	case name == "google.protobuf.Timestamp" && fields == 2:
		w.out = jsontext.Time(w.out, time.Unix(number(0), int64(int32(number(1)))))
	case name == "google.protobuf.Duration" && fields == 2:
		w.out = jsontext.Billionths(w.out, number(0), int32(number(1)))
	case name == "google.type.Money" && fields == 3:
		w.out = jsontext.Billionths(w.out, number(1), int32(number(2)))
	case name == "google.type.Date" && fields == 3:
		w.out = fmt.Appendf(w.out, `"%04d-%02d-%02d"`, number(0), number(1), number(2))
	case name == "google.type.TimeOfDay" && fields == 4:
		w.out = fmt.Appendf(w.out, `"%02d:%02d:%02d"`, number(0), number(1), number(2))
	case name == "google.type.DateTime" && fields == 9:
		w.dateTime(f)
	case name == "confluent.type.Decimal" && fields == 3:
		out, err := jsontext.Decimal(w.out, w.last(f[0]).bytes, int64(int32(number(2))))
		w.out = out
		w.fail(err)
	case name == "google.protobuf.Value":
		w.chosen(m, f)
	case fields == 1 && (name.Parent() == "google.protobuf" || name == "google.type.Decimal"):
		w.field(m.Fields().Get(0), f[0]) // a wrapper, Struct or ListValue
	default:
		return false
	}
	return true
}

// dateTime writes RFC 3339 in UTC. Its last two fields are an offset and a zone, and it has at most one.
func (w *Walker) dateTime(f frame) {
	var offset durationpb.Duration
	var named datetime.TimeZone
	w.fail(proto.Unmarshal(w.merged(f[7]), &offset))
	w.fail(proto.Unmarshal(w.merged(f[8]), &named))
	number := func(field int) int { return int(int32(w.last(f[field]).number)) }
	clock := time.Date(number(0), time.Month(number(1)), number(2), number(3), number(4), number(5), number(6), time.UTC)
	if named.GetId() != "" {
		var err error
		clock, err = message.TimeFormat{}.Parse(clock.Format("2006-01-02T15:04:05.999999999") + "[" + named.GetId() + "]")
		w.fail(err)
	}
	w.out = jsontext.Time(w.out, clock.Add(-offset.AsDuration()))
}

// chosen writes the one field that is set.
func (w *Walker) chosen(m protoreflect.MessageDescriptor, f frame) {
	for i, c := range f {
		if c.first != 0 {
			w.field(m.Fields().Get(i), c)
			return
		}
	}
	w.out = append(w.out, "null"...)
}
