// Package deadletter sets aside messages that cannot be decided, and sends them
// back once their cause is mended.
package deadletter

import (
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/producer"
)

// The causes that an operator can mend without changing the message.
const (
	NoPlan         = "no_plan"
	UnknownRelease = "unknown_release"
)

const (
	causeHeader     = "earmark-cause"
	errorHeader     = "earmark-error"
	topicHeader     = "earmark-topic"
	partitionHeader = "earmark-partition"
	offsetHeader    = "earmark-offset"
	truncatedHeader = "earmark-truncated" // added by the producer
)

// Of is the dead letter for a record: the record itself, with why and whence.
func Of(topic string, record *consumer.Record, cause, detail string) producer.Record {
	return producer.Record{Key: record.Key, Value: record.Value, Headers: append(ownHeaders(record),
		kafka.Header{Key: causeHeader, Value: []byte(cause)},
		kafka.Header{Key: errorHeader, Value: []byte(detail)},
		kafka.Header{Key: topicHeader, Value: []byte(topic)},
		kafka.Header{Key: partitionHeader, Value: strconv.AppendInt(nil, int64(record.Partition), 10)},
		kafka.Header{Key: offsetHeader, Value: strconv.AppendInt(nil, record.Offset, 10)},
	)}
}

// ownHeaders returns a record's headers without those of an earlier burial.
func ownHeaders(record *consumer.Record) []kafka.Header {
	ours := []string{causeHeader, errorHeader, topicHeader, partitionHeader, offsetHeader, truncatedHeader}
	return slices.DeleteFunc(slices.Clone(record.Headers), func(h kafka.Header) bool { return slices.Contains(ours, h.Key) })
}

func header(record *consumer.Record, key string) string {
	for _, h := range record.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}
