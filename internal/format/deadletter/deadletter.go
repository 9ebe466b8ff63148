// Package deadletter writes and reads the records that stand for messages which
// cannot be decided.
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
	return producer.Record{Key: record.Key, Value: record.Value, Headers: append(OwnHeaders(record),
		kafka.Header{Key: causeHeader, Value: []byte(cause)},
		kafka.Header{Key: errorHeader, Value: []byte(detail)},
		kafka.Header{Key: topicHeader, Value: []byte(topic)},
		kafka.Header{Key: partitionHeader, Value: strconv.AppendInt(nil, int64(record.Partition), 10)},
		kafka.Header{Key: offsetHeader, Value: strconv.AppendInt(nil, record.Offset, 10)},
	)}
}

// OwnHeaders returns a record's headers without those of an earlier dead letter.
func OwnHeaders(record *consumer.Record) []kafka.Header {
	ours := []string{causeHeader, errorHeader, topicHeader, partitionHeader, offsetHeader, truncatedHeader}
	return slices.DeleteFunc(slices.Clone(record.Headers), func(h kafka.Header) bool { return slices.Contains(ours, h.Key) })
}

// Cause returns why a dead letter's message was not decided.
func Cause(letter *consumer.Record) string { return header(letter, causeHeader) }

// Detail returns the cause as a sentence.
func Detail(letter *consumer.Record) string { return header(letter, errorHeader) }

// Topic returns the topic that a dead letter's message came from.
func Topic(letter *consumer.Record) string { return header(letter, topicHeader) }

// Truncated reports whether a dead letter was cut to fit its topic.
func Truncated(letter *consumer.Record) bool { return header(letter, truncatedHeader) != "" }

func header(record *consumer.Record, key string) string {
	for _, h := range record.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}
