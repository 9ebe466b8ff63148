// Package caller writes and reads the headers of a message whose sender waits for
// its answer, as a gateway's callers do.
package caller

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
)

const (
	// TicketHeader tells one sending of a message from all others, which its id does
	// not. A worker copies it to the decision or the dead letter.
	TicketHeader = "earmark-request"
	// DeadlineHeader holds Unix milliseconds, a space, and the topic on which the caller waits until then.
	DeadlineHeader = "earmark-deadline"

	// A longer ticket is left behind, so that it cannot make a decision too large to publish.
	maxTicketBytes = 64
)

func ticketAt(headers []kafka.Header) int {
	return slices.IndexFunc(headers, func(h kafka.Header) bool { return h.Key == TicketHeader && len(h.Value) <= maxTicketBytes })
}

// Ticket returns a record's ticket, or nil.
func Ticket(headers []kafka.Header) []byte {
	if at := ticketAt(headers); at >= 0 {
		return headers[at].Value
	}
	return nil
}

// PassTicket adds a message's ticket, if it has one, to the headers of its decision.
// The result may share memory with the message's, but appending to it is safe.
func PassTicket(decision, message []kafka.Header) []kafka.Header {
	at := ticketAt(message)
	switch {
	case at < 0:
		return decision
	case decision == nil:
		return message[at : at+1 : at+1]
	}
	return append(decision, message[at])
}

// WaitsUntil is the header of a caller who reads a topic of decisions until a time.
func WaitsUntil(deadline time.Time, topic string) kafka.Header {
	millis := deadline.Add(time.Millisecond - 1).UnixMilli()
	value := strconv.AppendInt(make([]byte, 0, 16+len(topic)), millis, 10)
	return kafka.Header{Key: DeadlineHeader, Value: append(append(value, ' '), topic...)}
}

// Deadline returns, in Unix nanoseconds, until when a caller waits on a topic. It is 0 if
// none does. So workers that replay old arrivals into another topic decide them all.
func Deadline(headers []kafka.Header, topic string) int64 {
	for _, header := range headers {
		if header.Key != DeadlineHeader {
			continue
		}
		digits, waitsOn, _ := bytes.Cut(header.Value, []byte(" "))
		millis, err := strconv.ParseInt(string(digits), 10, 64)
		if err == nil && string(waitsOn) == topic && millis > 0 && millis < math.MaxInt64/int64(time.Millisecond) {
			return millis * int64(time.Millisecond)
		}
	}
	return 0
}
